/** What is left of a line, and the column where that begins, which decides how wide a tab is. */
export interface Cursor {
  text: string;
  column: number;
}

/** An item's `width` is how far its content is indented in the source. */
export type Container = { kind: 'quote' } | { kind: 'item'; marker: string; width: number; empty: boolean };

export const CODE_INDENT = 4;
const TAB_STOP = 4;
const LIST_MARKER = /^(?:[-+*]|\d{1,9}[.)])(?=[ \t]|$)/;

export const isBlank = (text: string): boolean => !/[^ \t]/.test(text);
export const unindented = (text: string): string => text.replace(/^[ \t]+/, '');
export const isRule = (text: string): boolean =>
  !/[^-*_ \t]/.test(text) && /^(?:-{3,}|\*{3,}|_{3,})$/.test(text.replace(/[ \t]/g, ''));
export const isUnderline = (text: string): boolean => /^(?:-+|=+)[ \t]*$/.test(text);

export function indentOf({ text, column }: Cursor): number {
  let end = column;
  for (let at = 0; text[at] === ' ' || text[at] === '\t'; at++) {
    end += text[at] === ' ' ? 1 : TAB_STOP - (end % TAB_STOP);
  }
  return end - column;
}

/** Moves on by `columns`. What is left of a tab becomes spaces. */
export function advance(cursor: Cursor, columns: number): void {
  const goal = cursor.column + columns;
  let { column } = cursor;
  let at = 0;
  for (; column < goal && at < cursor.text.length; at++) {
    column += cursor.text[at] === '\t' ? TAB_STOP - (column % TAB_STOP) : 1;
  }
  cursor.text = ' '.repeat(Math.max(0, column - goal)) + cursor.text.slice(at);
  cursor.column = goal;
}

export const dropIndent = (cursor: Cursor, most: number): void =>
  advance(cursor, Math.min(most, indentOf(cursor)));

function takeQuoteMarker(cursor: Cursor): boolean {
  const indent = indentOf(cursor);
  if (indent >= CODE_INDENT || !unindented(cursor.text).startsWith('>')) return false;
  advance(cursor, indent + 1);
  dropIndent(cursor, 1);
  return true;
}

/** Whether the line goes on in `container`. If so, the cursor moves past its prefix. */
export function continues(container: Container, cursor: Cursor): boolean {
  if (container.kind === 'quote') return takeQuoteMarker(cursor);
  if (isBlank(cursor.text) ? container.empty : indentOf(cursor) < container.width) return false;
  container.empty = false;
  dropIndent(cursor, container.width);
  return true;
}

/** The quote or list item that starts at the cursor, if any. The cursor moves past its marker. */
export function openContainer(cursor: Cursor, inParagraph: boolean): Container | undefined {
  if (takeQuoteMarker(cursor)) return { kind: 'quote' };
  const indent = indentOf(cursor);
  const text = unindented(cursor.text);
  const marker = LIST_MARKER.exec(text)?.[0];
  if (!marker || indent >= CODE_INDENT || isRule(text)) return undefined;
  const empty = isBlank(text.slice(marker.length));
  if (inParagraph && (empty || !/^(?:[-+*]|1[.)])$/.test(marker))) return undefined;
  advance(cursor, indent + marker.length);
  const padding = empty || indentOf(cursor) > CODE_INDENT ? 1 : indentOf(cursor);
  dropIndent(cursor, padding);
  return { kind: 'item', marker, width: indent + marker.length + padding, empty };
}

export const markerOf = (container: Container): string =>
  container.kind === 'quote' ? '> ' : `${container.marker} `;

export const continuationOf = (container: Container): string =>
  container.kind === 'quote' ? '> ' : ' '.repeat(container.marker.length + 1);

export const sourceContinuationOf = (container: Container): string =>
  container.kind === 'quote' ? '> ' : ' '.repeat(container.width);

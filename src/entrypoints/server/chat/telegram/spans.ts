/** Formatted text as a flat list, so that it can be cut anywhere and each part still be written as HTML. */

export interface Mark {
  open: string;
  close: string;
  /** Of a link. */
  url?: string;
}

export interface Span {
  text: string;
  /** Outermost first. Neighbours that hold the same object share one element. */
  marks: Mark[];
}

const ESCAPES: Record<string, string> = { '&': '&amp;', '<': '&lt;', '>': '&gt;' };

export const escapeHtml = (text: string): string => text.replace(/[&<>]/g, (char) => ESCAPES[char]!);

export const escapedLength = (char: string): number => ESCAPES[char]?.length ?? 1;

export const markOf = (tag: string): Mark => ({ open: `<${tag}>`, close: `</${tag}>` });

function changedMarks(from: Mark[], to: Mark[]): { closed: Mark[]; opened: Mark[] } {
  let shared = 0;
  while (shared < from.length && from[shared] === to[shared]) shared++;
  return { closed: from.slice(shared).reverse(), opened: to.slice(shared) };
}

export function tagsBetween(from: Mark[], to: Mark[]): string {
  const { closed, opened } = changedMarks(from, to);
  return [...closed.map((mark) => mark.close), ...opened.map((mark) => mark.open)].join('');
}

export const spansToHtml = (spans: Span[]): string =>
  tagsBetween([], spans[0]?.marks ?? []) +
  spans
    .map(({ text, marks }, i) => escapeHtml(text) + tagsBetween(marks, spans[i + 1]?.marks ?? []))
    .join('');

/** A link's URL follows its label. That is never longer than the HTML, so it fits where the HTML did. */
export const spansToPlainText = (spans: Span[]): string =>
  spans
    .map(({ text, marks }, i) => {
      const url = changedMarks(marks, spans[i + 1]?.marks ?? []).closed.find((mark) => mark.url)?.url;
      return url && url !== text ? `${text} (${url})` : text;
    })
    .join('');

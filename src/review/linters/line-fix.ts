/** Converts a linter's character edits into a replacement of whole lines, which a GitHub suggestion needs. */
import { lastIndexAtMost } from '../../lib/util/text.js';
import type { SourceText, TextEdit } from './diagnostic.js';

interface LineFix {
  line: number;
  endLine: number;
  replacement: string;
}

/** A fix further than this from its finding, such as a new import, would pull the comment away from it. */
const MAX_DISTANCE = 5;
/** No comment on GitHub can hold more. */
const MAX_LENGTH = 65_536;
/** Extra lines to look at, because a fix may have to include an adjacent line. */
const MARGIN = 2;

const splitKeepingEndings = (text: string): string[] => text.match(/[^\n]*\n|[^\n]+/g) ?? [];
const endingOf = (line = ''): string => (line.endsWith('\r\n') ? '\r\n' : line.endsWith('\n') ? '\n' : '');
const withoutEnding = (line: string): string => line.slice(0, line.length - endingOf(line).length);

/** The same change as `edits`, as new text for a run of lines that includes `line`. Undefined if there is none. */
export function wholeLineFix(
  { text, starts }: SourceText,
  edits: TextEdit[],
  line: number,
): LineFix | undefined {
  // Only the lines around the fix are compared, so that a file's fixes do not each cost the whole file.
  const touched = edits.flatMap(({ start, end }) =>
    [start, end].map((offset) => lastIndexAtMost(starts, offset)),
  );
  if (line > 0) touched.push(Math.min(line, starts.length) - 1);
  touched.sort((a, b) => a - b);
  const first = Math.max(0, (touched[0] ?? 0) - MARGIN);
  const [from = 0, to = text.length] = [starts[first], starts[(touched.at(-1) ?? 0) + 1 + MARGIN]];
  if (to - from > MAX_LENGTH) return undefined;
  const shifted = edits.map((edit) => ({ ...edit, start: edit.start - from, end: edit.end - from }));
  const fix = fixWithin(text.slice(from, to), shifted, line && line - first);
  return fix && { ...fix, line: fix.line + first, endLine: fix.endLine + first };
}

function fixWithin(source: string, edits: TextEdit[], line: number): LineFix | undefined {
  const fixed = applyEdits(source, edits);
  if (fixed === undefined || fixed === source) return undefined;
  const [before, after] = [splitKeepingEndings(source), splitKeepingEndings(fixed)];
  const growth = after.length - before.length;
  const anchor = Math.min(line, before.length);

  // The lines from `start` up to `end` differ, counting from 0.
  let [start, end] = [0, before.length];
  while (before[start] === after[start]) start++;
  while (end > start && end + growth > start && before[end - 1] === after[end + growth - 1]) end--;
  if (anchor > 0) {
    if (start - anchor >= MAX_DISTANCE || anchor - end > MAX_DISTANCE) return undefined;
    [start, end] = [Math.min(start, anchor - 1), Math.max(end, anchor)];
  }
  // A suggestion must replace at least one line, and a single empty line would be read as a deletion.
  if (end === start || (end + growth === start + 1 && withoutEnding(after[start] ?? '') === '')) {
    if (end < before.length) end++;
    else if (start > 0) start--;
    else return undefined;
  }

  const [old, fresh] = [before.slice(start, end), after.slice(start, end + growth)];
  const texts = fresh.map(withoutEnding);
  // A suggestion keeps a file's missing final newline, so adding that newline takes one more, empty line.
  if (!endingOf(old.at(-1)) && endingOf(fresh.at(-1))) texts.push('');
  const ending = endingOf(old[0]) || endingOf(before[0]) || '\n';
  const keepsEndings = fresh.length === 0 || texts.join(ending) + endingOf(old.at(-1)) === fresh.join('');
  return keepsEndings ? { line: start + 1, endLine: end, replacement: texts.join('\n') } : undefined;
}

/** Undefined when edits overlap or lie outside the text. */
function applyEdits(source: string, edits: TextEdit[]): string | undefined {
  let [result, copied] = ['', 0];
  for (const { start, end, text } of edits.toSorted((a, b) => a.start - b.start || a.end - b.end)) {
    if (start < copied || end < start || end > source.length) return undefined;
    result += source.slice(copied, start) + text;
    copied = end;
  }
  return result + source.slice(copied);
}

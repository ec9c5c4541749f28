import { groupBy } from '../util/values.js';
import { GAP, normalise, plainText } from './escape.js';

/** GitHub's parser, cmark-gfm, opens no span with more backticks than this, and counts a fence up to 255. */
const MAX_SPAN_TICKS = 80;
const OVERLONG_RUN = /`{250}(?=`)/g;

const runLengths = (text: string): Set<number> => new Set(text.match(/`+/g)?.map((run) => run.length));

/** Any text as inline code, with line breaks as spaces. In a table, pass the result through `safeCell`. */
export function codeSpan(text: string): string {
  const code = normalise(text).replaceAll('\n', ' ');
  if (!code) return '';
  const taken = runLengths(code);
  let length = 1;
  while (taken.has(length)) length++;
  if (length > MAX_SPAN_TICKS) return plainText(code);
  const ticks = '`'.repeat(length);
  const losesSpaces = code.startsWith(' ') && code.endsWith(' ') && /[^ ]/.test(code);
  const padding = losesSpaces || code.startsWith('`') || code.endsWith('`') ? ' ' : '';
  return ticks + padding + code + padding + ticks;
}

/** The text, line endings included, in a fence longer than any inside it. */
export function codeBlock(text: string, language = ''): string {
  const code = text.replace(OVERLONG_RUN, `$&${GAP}`);
  const fence = '`'.repeat(Math.max(2, ...runLengths(code)) + 1);
  const name = /^[\w+#.-]*/.exec(language.trim())?.[0] ?? '';
  return `${fence}${name}\n${code}${code === '' || code.endsWith('\n') ? '' : '\n'}${fence}`;
}

/** Given the backticks at `start`, tells where their span ends, if it does. Ask from left to right. */
export type SpanFinder = (start: number, ticks: number) => number | undefined;

export function spanFinder(line: string): SpanFinder {
  const runsLastFirst = groupBy([...line.matchAll(/`+/g)].reverse(), (run) => run[0].length);
  return (start, ticks) => {
    const runs = (ticks <= MAX_SPAN_TICKS && runsLastFirst.get(ticks)) || [];
    while ((runs.at(-1)?.index ?? Infinity) <= start) runs.pop();
    const closing = runs.at(-1);
    return closing && closing.index + ticks;
  };
}

/** A table is split into cells before code spans are looked for. */
export const escapeBarePipes = (span: string): string => span.replace(/(?<!\\)\|/g, '\\|');

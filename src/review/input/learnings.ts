/** Parses learnings, and picks the ones that are relevant to a change. */
import type { PullRequest } from '../../lib/domain/context.js';
import type { Learning } from '../../lib/domain/lookups.js';
import { gitignoreMatcher } from '../../lib/util/globs.js';
import { splitLines, truncate } from '../../lib/util/text.js';
import { withoutHtmlComments } from './prompt-text.js';
import { rankByRelevance } from './relevance.js';
import { stemsIn } from './words.js';

export const LEARNINGS_FILE = '.visor/learnings.md';

const MAX_IN_PROMPT = 12;
const MAX_CHARS = 1500;
const MAX_QUERY_CHARS = 200_000;

/** A field stands on a line of its own, or in brackets anywhere. */
const FIELD = /\[(paths?|developer):([^\]]{0,2000})\]|^[ \t]*(?:[-*] )?(paths?|developer):(.*)$/gim;

/** A comma between braces belongs to its glob. */
const valuesIn = (list: string): string[] =>
  list
    .replaceAll('`', '')
    .split(/,(?![^{]{0,200}\})/)
    .map((value) => value.trim())
    .filter(Boolean);

export function parseLearning(written: string, url?: string): Learning | undefined {
  const learning: Learning = { text: '', paths: [], url };
  const text = written.replace(
    FIELD,
    (_, bracketed?: string, inside?: string, name?: string, rest?: string) => {
      const values = valuesIn(inside ?? rest ?? '');
      const field = (bracketed ?? name ?? '').toLowerCase();
      if (field.startsWith('path')) learning.paths.push(...values);
      if (field === 'developer') learning.developer = values[0]?.replace(/^@/, '');
      return '';
    },
  );
  learning.text = truncate(text.trim(), MAX_CHARS);
  return learning.text ? learning : undefined;
}

/** A maintainer may quote somebody in order to disagree. */
export const withoutQuotes = (text: string): string => text.replace(/^[ \t]*>.*/gm, '');

const SHARED_WORDS_OF_REPEAT = 0.8;

/** Whether most of the new learning's words are in the known one, which applies to the same files. */
export function repeats(learning: Learning, known: Learning): boolean {
  const [words, knownWords] = [[...stemsIn(learning.text)], stemsIn(known.text)];
  const coversPaths =
    known.paths.length === 0 ||
    learning.paths.length === 0 ||
    learning.paths.some((path) => known.paths.includes(path));
  return (
    coversPaths &&
    words.filter((word) => knownWords.has(word)).length >= words.length * SHARED_WORDS_OF_REPEAT
  );
}

/** Each item of a list is one learning, and so is each other paragraph. Headings are left out. */
export function parseLearningsFile(text: string): Learning[] {
  const lines = splitLines(withoutHtmlComments(text)).map((line) => (/^#{1,6} /.test(line) ? '' : line));
  return lines
    .join('\n')
    .split(/\n(?=[-*+] |\d+\. )|\n[ \t]*\n(?=\S)/)
    .flatMap((entry) => parseLearning(entry.trim().replace(/^([-*+]|\d+\.) /, '')) ?? []);
}

/** Learnings that name the change's paths or author come first, then the closest in words, then the newest. */
export function relevantLearnings(all: Learning[], { title, body, author, files }: PullRequest): Learning[] {
  const paths = files.map((file) => file.filename);
  const applying = all.filter(
    ({ paths: globs, developer = author }) =>
      (!author || developer.toLowerCase() === author.toLowerCase()) &&
      (globs.length === 0 || paths.some(gitignoreMatcher(globs))),
  );
  if (applying.length <= MAX_IN_PROMPT) return applying;
  const query = [
    title,
    body,
    ...paths,
    ...files.slice(0, 200).map(({ patch = '' }) => patch.slice(0, 5000)),
  ].join('\n');
  const closest = rankByRelevance(applying, ({ text }) => text, query.slice(0, MAX_QUERY_CHARS)).map(
    ({ item }) => item,
  );
  const isAimed = ({ paths: globs, developer }: Learning): boolean =>
    globs.length > 0 || developer !== undefined;
  const order = [...new Set([...closest, ...applying.toReversed()])];
  return [...order.filter(isAimed), ...order.filter((learning) => !isAimed(learning))].slice(
    0,
    MAX_IN_PROMPT,
  );
}

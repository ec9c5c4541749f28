import { decodeText, looksBinary, plural, splitLines, truncate } from '../../../lib/util/text.js';
import { messageOf } from '../../../lib/util/values.js';
import { withinTime } from '../../../lib/os/time-limit.js';
import { optionalCount, optionalText, requiredText } from '../arguments.js';
import { selectFiles, type FindPlace, type Place } from './places.js';
import type { Tool } from '../tool.js';

const MAX_MATCHES = 100;
const MAX_CHARACTERS = 30_000;
const MAX_CONTEXT = 20;
const MAX_LINE_LENGTH = 300;
const FILE_TIME_MS = 1000;
const SEARCH_TIME_MS = 10_000;
const MAX_SLOW_FILES = 3;

/** The column of the match, by line index. */
type Matches = Map<number, number>;

export const grepTool = (find: FindPlace): Tool => ({
  name: 'Grep',
  description:
    "Searches the repository's text files, line by line, for a regular expression. Use it to find a definition, " +
    'its callers or its tests. Matches come as path:line:text, and lines around them as path-line-text. ' +
    `It stops at ${MAX_MATCHES} matches, so narrow a common word with path or glob. ` +
    'If a note says that files were not searched, no match does not prove that there is none.',
  inputSchema: {
    type: 'object',
    properties: {
      pattern: {
        type: 'string',
        description:
          'A JavaScript regular expression, such as \\bcharge\\( or save|store. It cannot span lines.',
      },
      path: {
        type: 'string',
        description: 'The file or folder to search. By default, the whole repository.',
      },
      glob: { type: 'string', description: 'Search only files that match, such as *.py or src/**/*.ts.' },
      ignore_case: { type: 'boolean', description: 'Match upper and lower case alike.' },
      context: { type: 'integer', description: `Lines to show around each match, at most ${MAX_CONTEXT}.` },
    },
    required: ['pattern'],
  },
  async call(args, signal) {
    // Models also know these options by grep's flags.
    const regex = compile(requiredText(args, 'pattern'), String(args.ignore_case ?? args['-i']) === 'true');
    const context = optionalCount(args, 'context') ?? optionalCount(args, '-C') ?? 0;
    const { place, files } = await selectFiles(find, optionalText(args, 'path'), optionalText(args, 'glob'));
    if (files.length === 0) return 'No file matches the path and glob, so nothing was searched.';
    const result = await search(place, files, regex, Math.min(context, MAX_CONTEXT), signal);
    return context > MAX_CONTEXT ? `${result}\n[Context cut to ${MAX_CONTEXT} lines.]` : result;
  },
});

function compile(pattern: string, ignoreCase: boolean): RegExp {
  const source = pattern.replace(/^\(\?i\)/, '');
  // The `u` flag refuses needless escapes such as `\-`, so only a pattern that needs it gets it.
  const flags = (ignoreCase || source !== pattern ? 'i' : '') + (/\\[pPu]\{/.test(source) ? 'u' : '');
  try {
    return new RegExp(source, flags);
  } catch (error) {
    throw new Error(`${messageOf(error)}. Put a backslash before ( [ { * + ? to match them as text.`, {
      cause: error,
    });
  }
}

async function search(
  place: Place,
  files: string[],
  regex: RegExp,
  context: number,
  signal: AbortSignal,
): Promise<string> {
  const rows: string[] = [];
  const unread: string[] = [];
  const slow: string[] = [];
  let [seen, matchCount, size, spentMs] = [0, 0, 0, 0];
  const report = (...notes: string[]): string =>
    [
      rows.join('\n') || 'No matches.',
      ...notSearched(unread, 'too large or not available'),
      ...notSearched(slow, 'the pattern is too slow there; avoid nested repeats and a leading .*'),
      ...notes,
    ].join('\n');

  for await (const { path, bytes } of place.tree.readAll(files)) {
    signal.throwIfAborted();
    if (slow.length >= MAX_SLOW_FILES || spentMs > SEARCH_TIME_MS) {
      return report(`[Out of time, with ${plural(files.length - seen, 'more file')} not searched.]`);
    }
    seen++;
    if (!bytes) unread.push(place.show(path));
    if (!bytes?.length || looksBinary(bytes)) continue;

    const lines = splitLines(decodeText(bytes));
    const started = performance.now();
    const matches = withinTime(FILE_TIME_MS, () => findMatches(lines, regex));
    spentMs += performance.now() - started;
    if (!matches) slow.push(place.show(path));

    for (const { text, isMatch } of render(place.show(path), lines, matches ?? new Map(), context)) {
      if (rows.length === 0 && text === '--') continue;
      if (isMatch) matchCount++;
      size += text.length + 1;
      if (matchCount > MAX_MATCHES || size > MAX_CHARACTERS) {
        return report('[Cut here: there is more. Narrow the pattern, path or glob.]');
      }
      rows.push(text);
    }
  }
  return report();
}

/** Stops one past the most that can be shown, which is enough to know that there are more. */
function findMatches(lines: string[], regex: RegExp): Matches {
  const matches: Matches = new Map();
  for (const [index, line] of lines.entries()) {
    const column = line.search(regex);
    if (column >= 0 && matches.set(index, column).size > MAX_MATCHES) break;
  }
  return matches;
}

function* render(
  name: string,
  lines: string[],
  matches: Matches,
  context: number,
): Generator<{ text: string; isMatch?: boolean }> {
  let next = -1;
  for (const match of matches.keys()) {
    const first = Math.max(0, match - context);
    if (context > 0 && first > next) yield { text: '--' };
    for (next = Math.max(next, first); next <= Math.min(match + context, lines.length - 1); next++) {
      const isMatch = matches.has(next);
      const text = [name, next + 1, aroundColumn(lines[next] ?? '', matches.get(next) ?? 0)].join(
        isMatch ? ':' : '-',
      );
      yield { text, isMatch };
    }
  }
}

function aroundColumn(line: string, column: number): string {
  if (line.length <= MAX_LINE_LENGTH) return line;
  const start = Math.max(0, column - MAX_LINE_LENGTH / 3);
  const rest = start > 0 ? `…${line.slice(start).replace(/^[\udc00-\udfff]/, '')}` : line;
  return `${truncate(rest, MAX_LINE_LENGTH)} [line cut]`;
}

function notSearched(names: string[], reason: string): string[] {
  if (names.length === 0) return [];
  const examples = names.slice(0, 3).join(', ') + (names.length > 3 ? ', …' : '');
  return [`[${plural(names.length, 'file')} could not be searched (${reason}): ${examples}]`];
}

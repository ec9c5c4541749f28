/** The Read, Glob and Grep tools. */
import { posix } from 'node:path';
import type { Tree } from '../../lib/domain/tree.js';
import { runWithTimeLimit } from '../../lib/os/time-limit.js';
import { describeCell, isNotebook, notebookSource, type SourceLine } from '../../lib/util/notebook.js';
import { decodeText, looksBinary, plural, splitLines, truncate } from '../../lib/util/text.js';
import { messageOf } from '../../lib/util/values.js';
import { optionalCount, optionalString, requiredString, type Tool } from './tool.js';
import {
  createPathResolver,
  dependencyAdvice,
  inDependencies,
  selectFiles,
  type PathResolver,
  type TreePath,
  type TreeRoots,
} from './tree-search.js';

/** The tool descriptions are part of a prompt's cached prefix, so they must not mention a particular tree. */
export function repositoryTools(tree: Tree, roots: TreeRoots): Tool[] {
  const resolver = createPathResolver(tree, roots);
  return [readTool(resolver), grepTool(resolver), globTool(resolver)];
}

const DEFAULT_LINES = 1000;
const MAX_READ_LINE_LENGTH = 2000;
const MAX_READ_CHARACTERS = 50_000;
const MAX_SUGGESTIONS = 3;

const readTool = (resolver: PathResolver): Tool => ({
  name: 'Read',
  description:
    'Reads a file, with line numbers. Also installed dependencies. Make several calls in one turn.',
  inputSchema: {
    type: 'object',
    properties: {
      file_path: { type: 'string', description: 'From the repository root.' },
      offset: { type: 'integer', description: 'First line.' },
      limit: { type: 'integer', description: 'Line count.' },
      version: { type: 'string', enum: ['head', 'base'], description: 'base: before the change.' },
    },
    required: ['file_path'],
  },
  async call(args, signal) {
    signal.throwIfAborted();
    const name =
      optionalString(args, 'file_path') ?? optionalString(args, 'path') ?? requiredString(args, 'file_path');
    const first = optionalCount(args, 'offset') || 1;
    const limit = optionalCount(args, 'limit') || DEFAULT_LINES;
    const { bytes, note } = await readVersion(name, resolver(name), optionalString(args, 'version'));
    return [note, showFile(name, bytes, first, limit)].filter(Boolean).join('\n');
  },
});

async function readVersion(
  name: string,
  target: TreePath,
  version = 'head',
): Promise<{ bytes: Uint8Array; note?: string }> {
  if (version === 'base') {
    if (!target.readBefore) throw new Error(`${name} is not part of a change, so it has no base version.`);
    const { bytes, note } = target.path ? await target.readBefore(target.path) : {};
    if (!bytes) throw new Error(`There was no file ${name} before the change, or git ignores it.`);
    return { bytes, note };
  }
  if (version !== 'head') throw new Error('"version" must be head or base.');
  const tracked = target.path ? await target.tree.read(target.path) : undefined;
  const installed = tracked ? undefined : await inDependencies(target);
  const bytes = tracked ?? (await installed?.tree.read(installed.path));
  if (!bytes) throw new Error(await explainMissing(name, installed ?? target));
  return { bytes };
}

function showFile(name: string, bytes: Uint8Array, first: number, limit: number): string {
  if (looksBinary(bytes))
    return `${name} is a binary file of ${plural(bytes.length, 'byte')}, with no text to show.`;
  const text = decodeText(bytes);
  if (text === '') return `${name} is empty.`;
  const lines = splitLines(text);
  if (first > lines.length) {
    throw new Error(`${name} has ${plural(lines.length, 'line')}, so offset ${first} is past its end.`);
  }
  const source = isNotebook(name) ? notebookSource(lines) : undefined;
  if (source)
    return formatNotebook(
      source.filter(({ number }) => number >= first),
      limit,
    );
  const rows = rowsThatFit(lines.slice(first - 1, first - 1 + limit), (line, index) =>
    numberedRow(first + index, line),
  );
  const last = first + rows.length - 1;
  if (last < lines.length) {
    rows.push(`[Lines ${first}-${last} of ${lines.length}. Read on with offset ${last + 1}.]`);
  }
  return rows.join('\n');
}

function formatNotebook(source: SourceLine[], limit: number): string {
  const rows = rowsThatFit(source.slice(0, limit), (line, index) => {
    const heading = source[index - 1]?.cell === line.cell ? '' : `[${describeCell(line)}]\n`;
    return heading + numberedRow(line.number, line.text);
  });
  const next = source[rows.length]?.number;
  const remedy =
    next === source[0]?.number ? `The rest of line ${next} is cut.` : `Read on with offset ${next}.`;
  return ["[The cells' source, without outputs.]", ...rows, ...(next ? [`[${remedy}]`] : [])].join('\n');
}

function numberedRow(number: number, line: string): string {
  const mark =
    line.length > MAX_READ_LINE_LENGTH ? ` [line cut: ${plural(line.length, 'character')} in all]` : '';
  return `${number}\t${truncate(line, MAX_READ_LINE_LENGTH)}${mark}`;
}

function rowsThatFit<T>(lines: T[], format: (line: T, index: number) => string): string[] {
  const rows: string[] = [];
  let size = 0;
  for (const line of lines) {
    const row = format(line, rows.length);
    size += row.length + 1;
    if (size > MAX_READ_CHARACTERS) break;
    rows.push(row);
  }
  return rows;
}

async function explainMissing(name: string, target: TreePath): Promise<string> {
  const { tree, path, display } = target;
  // The file list only improves the message, so a failure to get the list is ignored.
  const files = await tree.list().catch((): string[] => []);
  if (!path || files.some((file) => file.startsWith(`${path}/`))) {
    return `${name} is a folder. Use Glob to list its files.`;
  }
  const stemOf = (file: string): string => posix.parse(file).name.toLowerCase();
  const similarity = (file: string): number =>
    Number(posix.dirname(file) === posix.dirname(path)) * 2 +
    Number(posix.extname(file) === posix.extname(path));
  const stem = stemOf(path);
  const similar = files
    .filter((file) => file !== path && stemOf(file) === stem)
    .sort((a, b) => similarity(b) - similarity(a))
    .slice(0, MAX_SUGGESTIONS);
  const hint =
    (await dependencyAdvice(target)) ??
    (similar.length
      ? `Did you mean ${similar.map(display).join(' or ')}?`
      : 'Use Glob to find a file by name.');
  return `There is no file ${name}, or git ignores it. ${hint}`;
}

const MAX_GLOB_FILES = 300;

const globTool = (resolver: PathResolver): Tool => ({
  name: 'Glob',
  description: 'Lists files by path.',
  inputSchema: {
    type: 'object',
    properties: {
      pattern: { type: 'string', description: 'Such as src/**/*.ts, or *.py for any folder.' },
      path: { type: 'string', description: 'Folder.' },
    },
    required: ['pattern'],
  },
  async call(args, signal) {
    signal.throwIfAborted();
    const pattern = requiredString(args, 'pattern');
    const { target, files } = await selectFiles(resolver, optionalString(args, 'path'), pattern);
    if (files.length === 0) return `No file matches ${pattern}.`;
    const rows = files.slice(0, MAX_GLOB_FILES).map(target.display);
    if (files.length > MAX_GLOB_FILES) {
      rows.push(
        `[${plural(files.length - MAX_GLOB_FILES, 'more file')} not shown. Narrow the pattern or the path.]`,
      );
    }
    return rows.join('\n');
  },
});

const MAX_MATCHES = 100;
const MAX_GREP_CHARACTERS = 30_000;
const MAX_CONTEXT = 20;
const MAX_GREP_LINE_LENGTH = 300;
const FILE_TIME_MS = 1000;
const SEARCH_TIME_MS = 10_000;
const MAX_SLOW_FILES = 3;

/** The column of the match, by line index. */
type Matches = Map<number, number>;

const grepTool = (resolver: PathResolver): Tool => ({
  name: 'Grep',
  description: 'Searches files line by line. Dependencies only if path is inside one.',
  inputSchema: {
    type: 'object',
    properties: {
      pattern: { type: 'string', description: 'JavaScript regex.' },
      path: { type: 'string', description: 'File or folder.' },
      glob: { type: 'string', description: 'Such as *.py.' },
      ignore_case: { type: 'boolean' },
      context: { type: 'integer', description: 'Lines around a match.' },
    },
    required: ['pattern'],
  },
  async call(args, signal) {
    // Models also know these options by grep's flags.
    const regex = compilePattern(
      requiredString(args, 'pattern'),
      String(args.ignore_case ?? args['-i']) === 'true',
    );
    const context = optionalCount(args, 'context') ?? optionalCount(args, '-C') ?? 0;
    const { target, files } = await selectFiles(
      resolver,
      optionalString(args, 'path'),
      optionalString(args, 'glob'),
    );
    if (files.length === 0) return 'No file matches the path and glob, so nothing was searched.';
    const result = await search(target, files, regex, Math.min(context, MAX_CONTEXT), signal);
    return context > MAX_CONTEXT ? `${result}\n[Context cut to ${MAX_CONTEXT} lines.]` : result;
  },
});

function compilePattern(pattern: string, ignoreCase: boolean): RegExp {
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
  target: TreePath,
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

  for await (const { path, bytes } of target.tree.readAll(files)) {
    signal.throwIfAborted();
    if (slow.length >= MAX_SLOW_FILES || spentMs > SEARCH_TIME_MS) {
      return report(`[Out of time, with ${plural(files.length - seen, 'more file')} not searched.]`);
    }
    seen++;
    if (!bytes) unread.push(target.display(path));
    if (!bytes?.length || looksBinary(bytes)) continue;

    const lines = splitLines(decodeText(bytes));
    const started = performance.now();
    const matches = runWithTimeLimit(FILE_TIME_MS, () => findMatches(lines, regex));
    spentMs += performance.now() - started;
    if (!matches) slow.push(target.display(path));

    for (const { text, isMatch } of formatMatches(
      target.display(path),
      lines,
      matches ?? new Map(),
      context,
    )) {
      if (rows.length === 0 && text === '--') continue;
      if (isMatch) matchCount++;
      size += text.length + 1;
      if (matchCount > MAX_MATCHES || size > MAX_GREP_CHARACTERS) {
        return report('[Cut here: there is more. Narrow the pattern, path or glob.]');
      }
      rows.push(text);
    }
  }
  return report();
}

/** Stops after `MAX_MATCHES` + 1 matches, which is enough to tell that the output is cut. */
function findMatches(lines: string[], regex: RegExp): Matches {
  const matches: Matches = new Map();
  for (const [index, line] of lines.entries()) {
    const column = line.search(regex);
    if (column >= 0 && matches.set(index, column).size > MAX_MATCHES) break;
  }
  return matches;
}

function* formatMatches(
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
      const text = [name, next + 1, excerptAround(lines[next] ?? '', matches.get(next) ?? 0)].join(
        isMatch ? ':' : '-',
      );
      yield { text, isMatch };
    }
  }
}

function excerptAround(line: string, column: number): string {
  if (line.length <= MAX_GREP_LINE_LENGTH) return line;
  const start = Math.max(0, column - MAX_GREP_LINE_LENGTH / 3);
  const rest = start > 0 ? `…${line.slice(start).replace(/^[\udc00-\udfff]/, '')}` : line;
  return `${truncate(rest, MAX_GREP_LINE_LENGTH)} [line cut]`;
}

function notSearched(names: string[], reason: string): string[] {
  if (names.length === 0) return [];
  const examples = names.slice(0, 3).join(', ') + (names.length > 3 ? ', …' : '');
  return [`[${plural(names.length, 'file')} could not be searched (${reason}): ${examples}]`];
}

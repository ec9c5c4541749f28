import { posix } from 'node:path';
import { decodeText, looksBinary, plural, splitLines, truncate } from '../../../lib/util/text.js';
import { optionalCount, optionalText, requiredText } from '../arguments.js';
import type { FindPlace, Place } from './places.js';
import type { Tool } from '../tool.js';

const DEFAULT_LINES = 1000;
const MAX_LINE_LENGTH = 2000;
const MAX_CHARACTERS = 50_000;
const MAX_SUGGESTIONS = 3;

export const readTool = (find: FindPlace): Tool => ({
  name: 'Read',
  description:
    'Reads a text file of the repository. Each line comes after its number and a tab, which are not part of the file. ' +
    `Gives up to ${DEFAULT_LINES} lines by default, and says how to get the rest. When you know where to look, ` +
    'ask for that part with offset and limit. To read several files, make the calls in one turn.',
  inputSchema: {
    type: 'object',
    properties: {
      file_path: { type: 'string', description: 'Relative to the repository root, such as src/cart.ts.' },
      offset: { type: 'integer', description: 'The first line to read, counting from 1.' },
      limit: { type: 'integer', description: 'How many lines to read.' },
    },
    required: ['file_path'],
  },
  async call(args, signal) {
    signal.throwIfAborted();
    const name =
      optionalText(args, 'file_path') ?? optionalText(args, 'path') ?? requiredText(args, 'file_path');
    const first = optionalCount(args, 'offset') || 1;
    const limit = optionalCount(args, 'limit') || DEFAULT_LINES;
    const place = find(name);
    const bytes = place.path ? await place.tree.read(place.path) : undefined;
    if (!bytes) throw new Error(await explainMissing(name, place));
    if (looksBinary(bytes))
      return `${name} is a binary file of ${plural(bytes.length, 'byte')}, with no text to show.`;
    const text = decodeText(bytes);
    if (text === '') return `${name} is empty.`;
    const lines = splitLines(text);
    if (first > lines.length) {
      throw new Error(`${name} has ${plural(lines.length, 'line')}, so offset ${first} is past its end.`);
    }
    return page(lines, first, limit);
  },
});

function page(lines: string[], first: number, limit: number): string {
  const rows: string[] = [];
  let size = 0;
  for (const line of lines.slice(first - 1, first - 1 + limit)) {
    const mark =
      line.length > MAX_LINE_LENGTH ? ` [line cut: ${plural(line.length, 'character')} in all]` : '';
    const row = `${first + rows.length}\t${truncate(line, MAX_LINE_LENGTH)}${mark}`;
    size += row.length + 1;
    if (size > MAX_CHARACTERS) break;
    rows.push(row);
  }
  const last = first + rows.length - 1;
  if (last < lines.length) {
    rows.push(`[Lines ${first}-${last} of ${lines.length}. Read on with offset ${last + 1}.]`);
  }
  return rows.join('\n');
}

async function explainMissing(name: string, { tree, path, show }: Place): Promise<string> {
  // The listing only improves the message, so its failure must not replace it.
  const files = await tree.list().catch((): string[] => []);
  if (!path || files.some((file) => file.startsWith(`${path}/`))) {
    return `${name} is a folder. Use Glob to list its files.`;
  }
  const stemOf = (file: string): string => posix.parse(file).name.toLowerCase();
  const likeness = (file: string): number =>
    Number(posix.dirname(file) === posix.dirname(path)) * 2 +
    Number(posix.extname(file) === posix.extname(path));
  const stem = stemOf(path);
  const similar = files
    .filter((file) => file !== path && stemOf(file) === stem)
    .sort((a, b) => likeness(b) - likeness(a))
    .slice(0, MAX_SUGGESTIONS);
  const hint = similar.length
    ? `Did you mean ${similar.map(show).join(' or ')}?`
    : 'Use Glob to find a file by name.';
  return `There is no file ${name}, or git ignores it. ${hint}`;
}

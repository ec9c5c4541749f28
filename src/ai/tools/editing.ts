/** The Edit and Write tools. */
import { isUtf8 } from 'node:buffer';
import { mkdir, writeFile } from 'node:fs/promises';
import { dirname } from 'node:path';
import { exists } from '../../lib/os/files.js';
import { Semaphore } from '../../lib/util/semaphore.js';
import { plural, splitLines } from '../../lib/util/text.js';
import type { Dictionary } from '../../lib/util/values.js';
import { isIgnoreFile, resolveReadable, resolveWritable, type AllowedPaths } from './allowed-paths.js';
import { escapeRegex, requiredString, type Tool } from './tool.js';

const BYTE_ORDER_MARK = '\ufeff';
const FILE_PATH = { type: 'string', description: 'Relative to the repository root.' };

/** Tool calls run in parallel, and two edits of one file must not overwrite each other. */
const mutex = new Semaphore(1);

export const editingTools = (allowed: AllowedPaths): Tool[] => [editTool(allowed), writeTool(allowed)];

const editTool = (allowed: AllowedPaths): Tool => ({
  name: 'Edit',
  description:
    'Replaces a piece of text in a file. Copy old_string exactly from what Read shows, without the line numbers. ' +
    'It must occur once, unless replace_all is set. The file keeps its line endings.',
  inputSchema: {
    type: 'object',
    properties: {
      file_path: FILE_PATH,
      old_string: { type: 'string', description: 'The text to replace.' },
      new_string: { type: 'string', description: 'What takes its place.' },
      replace_all: { type: 'boolean', description: 'Replace every occurrence.' },
    },
    required: ['file_path', 'old_string', 'new_string'],
  },
  call: (args, signal) =>
    rewriteFile(allowed, args, signal, (before, name) => {
      if (before === undefined) throw new Error(`There is no file ${name}. Use Write to make one.`);
      const pattern = toLineEndingAgnosticRegex(requiredString(args, 'old_string'));
      const count = before.match(pattern)?.length ?? 0;
      if (count === 0)
        throw new Error(`old_string is not in ${name}. Read the file, and copy the text exactly.`);
      if (count > 1 && args.replace_all !== true) {
        throw new Error(
          `old_string occurs ${count} times in ${name}. Add lines around it, or set replace_all.`,
        );
      }
      const replacement = String(args.new_string ?? '');
      const inFileStyle = matchLineEndings(before, replacement);
      const text = before.replace(pattern, (old) =>
        old.includes('\n') ? matchLineEndings(old, replacement) : inFileStyle,
      );
      return { text, report: `Made ${plural(count, 'replacement')} in ${name}.` };
    }),
});

const writeTool = (allowed: AllowedPaths): Tool => ({
  name: 'Write',
  description:
    'Makes a text file, with the folders above it, or replaces all of one. To change part of a file, use Edit.',
  inputSchema: {
    type: 'object',
    properties: { file_path: FILE_PATH, content: { type: 'string', description: 'The whole text.' } },
    required: ['file_path', 'content'],
  },
  call: (args, signal) =>
    rewriteFile(allowed, args, signal, (before, name) => ({
      text: matchLineEndings(before ?? '', String(args.content ?? '')),
      report: `${before === undefined ? 'Created' : 'Replaced'} ${name}.`,
    })),
});

function rewriteFile(
  allowed: AllowedPaths,
  args: Dictionary,
  signal: AbortSignal,
  change: (before: string | undefined, name: string) => { text: string; report: string },
): Promise<string> {
  return mutex.use(async () => {
    const name = requiredString(args, 'file_path');
    const resolved = await resolveWritable(allowed, name);
    const stored = (await exists(resolved.absolute)) ? await readText(allowed, name) : undefined;
    const mark = stored?.startsWith(BYTE_ORDER_MARK) ? BYTE_ORDER_MARK : '';
    const before = stored?.slice(mark.length);
    const { text, report } = change(before, name);
    if (isIgnoreFile(resolved) && !onlyAppendsPatterns(before ?? '', text))
      throw new Error(`${name} can only get more patterns at its end, and none that starts with "!".`);
    signal.throwIfAborted();
    await mkdir(dirname(resolved.absolute), { recursive: true });
    await writeFile(resolved.absolute, text.startsWith(mark) ? text : mark + text);
    return report;
  });
}

async function readText(allowed: AllowedPaths, name: string): Promise<string> {
  const { bytes } = await resolveReadable(allowed, name);
  if (!isUtf8(bytes) || bytes.includes(0))
    throw new Error(`${name} is not UTF-8 text, so it cannot be changed.`);
  return Buffer.from(bytes).toString();
}

/** Matches LF and CRLF alike, because the Read tool shows the model no carriage returns. */
const toLineEndingAgnosticRegex = (text: string): RegExp =>
  new RegExp(escapeRegex(text).replace(/\r?\n/g, '\\r?\\n'), 'g');

function matchLineEndings(sample: string, text: string): string {
  const endings = sample.match(/\r?\n/g) ?? [];
  if (endings.length === 0) return text;
  const isWindows = endings.filter((ending) => ending === '\r\n').length * 2 > endings.length;
  return text.replace(/\r?\n/g, isWindows ? '\r\n' : '\n');
}

function onlyAppendsPatterns(before: string, after: string): boolean {
  const [old, now] = [before ? splitLines(before) : [], splitLines(after)];
  const addsException = now.slice(old.length).some((line) => line.trimStart().startsWith('!'));
  return !addsException && old.every((line, index) => line === now[index]);
}

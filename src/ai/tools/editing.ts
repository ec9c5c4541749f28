import { isUtf8 } from 'node:buffer';
import { mkdir, writeFile } from 'node:fs/promises';
import { dirname } from 'node:path';
import { Slots } from '../../lib/util/semaphore.js';
import { plural, splitLines } from '../../lib/util/text.js';
import type { Dictionary } from '../../lib/util/values.js';
import { exists } from '../../lib/os/real-path.js';
import { isIgnoreFile, locateReadable, locateWritable, type Reach } from './disk-places.js';
import { escapeRegex } from './escape-regex.js';
import { requiredText } from './arguments.js';
import type { Tool } from './tool.js';

const BYTE_ORDER_MARK = '\ufeff';
const FILE_PATH = { type: 'string', description: 'Relative to the repository root.' };

/** A model's calls run side by side, and two edits of one file must not undo each other. */
const turn = new Slots(1);

export const editingTools = (reach: Reach): Tool[] => [editTool(reach), writeTool(reach)];

const editTool = (reach: Reach): Tool => ({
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
    rewrite(reach, args, signal, (before, name) => {
      if (before === undefined) throw new Error(`There is no file ${name}. Use Write to make one.`);
      const pattern = withAnyEndings(requiredText(args, 'old_string'));
      const count = before.match(pattern)?.length ?? 0;
      if (count === 0)
        throw new Error(`old_string is not in ${name}. Read the file, and copy the text exactly.`);
      if (count > 1 && args.replace_all !== true) {
        throw new Error(
          `old_string occurs ${count} times in ${name}. Add lines around it, or set replace_all.`,
        );
      }
      const replacement = String(args.new_string ?? '');
      const inFileStyle = withEndingsOf(before, replacement);
      const text = before.replace(pattern, (old) =>
        old.includes('\n') ? withEndingsOf(old, replacement) : inFileStyle,
      );
      return { text, report: `Made ${plural(count, 'replacement')} in ${name}.` };
    }),
});

const writeTool = (reach: Reach): Tool => ({
  name: 'Write',
  description:
    'Makes a text file, with the folders above it, or replaces all of one. To change part of a file, use Edit.',
  inputSchema: {
    type: 'object',
    properties: { file_path: FILE_PATH, content: { type: 'string', description: 'The whole text.' } },
    required: ['file_path', 'content'],
  },
  call: (args, signal) =>
    rewrite(reach, args, signal, (before, name) => ({
      text: withEndingsOf(before ?? '', String(args.content ?? '')),
      report: `${before === undefined ? 'Created' : 'Replaced'} ${name}.`,
    })),
});

function rewrite(
  reach: Reach,
  args: Dictionary,
  signal: AbortSignal,
  change: (before: string | undefined, name: string) => { text: string; report: string },
): Promise<string> {
  return turn.use(async () => {
    const name = requiredText(args, 'file_path');
    const place = await locateWritable(reach, name);
    const stored = (await exists(place.absolute)) ? await readText(reach, name) : undefined;
    const mark = stored?.startsWith(BYTE_ORDER_MARK) ? BYTE_ORDER_MARK : '';
    const before = stored?.slice(mark.length);
    const { text, report } = change(before, name);
    if (isIgnoreFile(place) && !ignoresNoLess(before ?? '', text))
      throw new Error(`${name} can only get more patterns at its end, and none that starts with "!".`);
    signal.throwIfAborted();
    await mkdir(dirname(place.absolute), { recursive: true });
    await writeFile(place.absolute, text.startsWith(mark) ? text : mark + text);
    return report;
  });
}

async function readText(reach: Reach, name: string): Promise<string> {
  const { bytes } = await locateReadable(reach, name);
  if (!isUtf8(bytes) || bytes.includes(0))
    throw new Error(`${name} is not UTF-8 text, so it cannot be changed.`);
  return Buffer.from(bytes).toString();
}

/** Read shows no carriage returns, so a model cannot know of them. */
const withAnyEndings = (text: string): RegExp =>
  new RegExp(escapeRegex(text).replace(/\r?\n/g, '\\r?\\n'), 'g');

function withEndingsOf(sample: string, text: string): string {
  const endings = sample.match(/\r?\n/g) ?? [];
  if (endings.length === 0) return text;
  const isWindows = endings.filter((ending) => ending === '\r\n').length * 2 > endings.length;
  return text.replace(/\r?\n/g, isWindows ? '\r\n' : '\n');
}

function ignoresNoLess(before: string, after: string): boolean {
  const [old, now] = [before ? splitLines(before) : [], splitLines(after)];
  const addsException = now.slice(old.length).some((line) => line.trimStart().startsWith('!'));
  return !addsException && old.every((line, index) => line === now[index]);
}

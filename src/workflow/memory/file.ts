import { isUtf8 } from 'node:buffer';
import { readFile, stat } from 'node:fs/promises';
import { resolve } from 'node:path';
import { decodeText } from '../../lib/util/text.js';
import { messageOf } from '../../lib/util/values.js';
import { errorCode, unless } from '../../lib/os/system-errors.js';
import { Damage, lineAt, type Contents, type Format } from './contents.js';
import { rewriteFile } from '../../lib/os/rewrite.js';

/** Each change reads and writes the whole file. */
const MAX_BYTES = 32 * 2 ** 20;

export interface MemoryFile {
  read(): Promise<Contents>;
  /** Applies `change` to what the file holds now. It runs again if another process got in between. */
  update<T>(change: (contents: Contents) => T): Promise<{ contents: Contents; result: T }>;
}

export async function openMemoryFile(
  file: string,
  formatName: 'json' | 'csv' | undefined,
  cwd: string,
): Promise<MemoryFile> {
  const path = resolve(cwd, file);
  const isCsv = formatName ? formatName === 'csv' : /\.csv$/i.test(file);
  const format: Format = isCsv ? (await import('./csv.js')).csv : (await import('./json.js')).json;

  function checkSize(bytes: number, verb: string): void {
    if (bytes <= MAX_BYTES) return;
    throw new Error(
      `The memory file ${file} ${verb} larger than ${MAX_BYTES / 2 ** 20} MiB. ` +
        'Delete old keys, or keep large data in files of its own. It has not been changed.',
    );
  }

  async function read(): Promise<Contents> {
    const stats = await stat(path).catch(unless('ENOENT'));
    checkSize(stats?.size ?? 0, 'is');
    const bytes = await readFile(path).catch(unless('ENOENT'));
    const text = bytes ? decodeStrictly(bytes) : '';
    return text.trim() ? format.parse(text) : new Map();
  }

  function explain(error: unknown): never {
    if (error instanceof Damage) {
      throw new Error(
        `The memory file ${file} is damaged at line ${error.line}: ${error.message}. ` +
          `${error.remedy}, or delete the file to start empty. It has not been changed.`,
      );
    }
    if (!errorCode(error)) throw error;
    throw new Error(
      `Cannot use the memory file ${file} (${messageOf(error)}). ` +
        'memory.file must name a file that can be read and written, in a folder that can be written.',
      { cause: error },
    );
  }

  return {
    read: () => read().catch(explain),
    update: (change) =>
      rewriteFile(path, async () => {
        const contents = await read();
        const result = change(contents);
        const text = format.write(contents);
        checkSize(Buffer.byteLength(text), 'would become');
        return { text, value: { contents, result } };
      }).catch(explain),
  };
}

/** A byte that was replaced on reading would be lost for good with the next write. */
function decodeStrictly(bytes: Buffer): string {
  const text = decodeText(bytes);
  const replaced = text.indexOf('\ufffd');
  if (replaced < 0 || isUtf8(bytes)) return text;
  const asUtf16 = Buffer.from(text, 'utf16le');
  if (bytes.includes(asUtf16) || bytes.includes(asUtf16.swap16())) return text;
  throw new Damage(lineAt(text, replaced), 'it has bytes that are not valid UTF-8', 'Save it as UTF-8');
}

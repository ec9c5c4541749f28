/** Reads and rewrites a memory file, which several processes may share. */
import { isUtf8 } from 'node:buffer';
import { readFile, stat } from 'node:fs/promises';
import { resolve } from 'node:path';
import { errorCode, ignoreErrorCodes } from '../../lib/os/files.js';
import { rewriteFile } from '../../lib/os/rewrite-file.js';
import { decodeUnicode } from '../../lib/util/encodings.js';
import { messageOf } from '../../lib/util/values.js';
import { DamagedFileError, lineAt, type MemoryContents, type MemoryFormat } from './contents.js';

/** Each change reads and writes the whole file. */
const MAX_BYTES = 32 * 2 ** 20;

export interface MemoryFile {
  read(): Promise<MemoryContents>;
  /** Applies `change` to the file's current contents. `change` runs again if another process wrote meanwhile. */
  update<T>(change: (contents: MemoryContents) => T): Promise<{ contents: MemoryContents; result: T }>;
}

export async function openMemoryFile(
  file: string,
  formatName: 'json' | 'csv' | undefined,
  cwd: string,
): Promise<MemoryFile> {
  const path = resolve(cwd, file);
  const isCsv = formatName ? formatName === 'csv' : /\.csv$/i.test(file);
  const format: MemoryFormat = isCsv
    ? (await import('./csv.js')).csvFormat
    : (await import('./json.js')).jsonFormat;

  function checkSize(bytes: number, verb: string): void {
    if (bytes <= MAX_BYTES) return;
    throw new Error(
      `The memory file ${file} ${verb} larger than ${MAX_BYTES / 2 ** 20} MiB. ` +
        'Delete old keys, or keep large data in files of its own. It has not been changed.',
    );
  }

  async function read(): Promise<MemoryContents> {
    const stats = await stat(path).catch(ignoreErrorCodes('ENOENT'));
    checkSize(stats?.size ?? 0, 'is');
    const bytes = await readFile(path).catch(ignoreErrorCodes('ENOENT'));
    const text = bytes ? decodeStrictly(bytes) : '';
    return text.trim() ? format.parse(text) : new Map();
  }

  function throwExplained(error: unknown): never {
    if (error instanceof DamagedFileError) {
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
    read: () => read().catch(throwExplained),
    update: (change) =>
      rewriteFile(path, async () => {
        const contents = await read();
        const result = change(contents);
        const text = format.write(contents);
        checkSize(Buffer.byteLength(text), 'would become');
        return { text, value: { contents, result } };
      }).catch(throwExplained),
  };
}

/** Refuses invalid bytes: decoding replaces them with U+FFFD, and the next write would make that loss permanent. */
function decodeStrictly(bytes: Buffer): string {
  const text = decodeUnicode(bytes);
  const replacementIndex = text.indexOf('\ufffd');
  if (replacementIndex < 0 || isUtf8(bytes)) return text;
  const asUtf16 = Buffer.from(text, 'utf16le');
  if (bytes.includes(asUtf16) || bytes.includes(asUtf16.swap16())) return text;
  throw new DamagedFileError(
    lineAt(text, replacementIndex),
    'it has bytes that are not valid UTF-8',
    'Save it as UTF-8',
  );
}

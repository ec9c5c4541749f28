/** Writes changed files as a patch that `git apply` accepts after it has been copied from a comment. */
import { mkdir, writeFile } from 'node:fs/promises';
import { dirname, join } from 'node:path';
import { PATCH_FLAGS } from '../../lib/git/git.js';
import { withTemporaryFolder } from '../../lib/os/files.js';
import { runProcess } from '../../lib/os/process.js';
import { decodeText } from '../../lib/util/text.js';
import type { Env } from '../../lib/util/values.js';
import type { DraftFile } from './draft.js';

/** What a code block would lose or hide: carriage returns, invisible characters, and bytes that are not UTF-8. */
const NOT_COPYABLE = /[^\P{Cc}\n\t]|[\p{Cf}\ufffd]|`{200}/u;
const TIMEOUT_MS = 60_000;

/** Undefined if the patch would hold a secret. Masking it would break the patch. */
export async function patchOf(
  files: DraftFile[],
  env: Env,
  mask: (text: string) => string,
): Promise<string | undefined> {
  let patch = '';
  for (const file of files) {
    const text = await diff(file, env, 'text');
    const isBinary = NOT_COPYABLE.test(text);
    // A binary patch can hold the whole of both versions, compressed.
    const shown = isBinary ? [file.before ?? Buffer.of(), file.bytes].map(decodeText).join('\n') : text;
    if (mask(shown) !== shown) return undefined;
    patch += isBinary ? await diff(file, env, 'binary') : text;
  }
  return patch;
}

const diff = (
  { path, before, bytes, isExecutable }: DraftFile,
  { PATH }: Env,
  form: 'text' | 'binary',
): Promise<string> =>
  withTemporaryFolder(async (cwd) => {
    async function write(name: string, content: Uint8Array): Promise<string> {
      await mkdir(dirname(join(cwd, name)), { recursive: true });
      await writeFile(join(cwd, name), content, { mode: isExecutable ? 0o755 : 0o644 });
      return name;
    }
    const names = [before ? await write(`a/${path}`, before) : '/dev/null', await write(`b/${path}`, bytes)];
    // `--binary` affects only the files that git takes for binary.
    const attributes = join(cwd, await write('attributes', Buffer.from(form === 'binary' ? '* binary' : '')));
    const { exitCode, stdout, stderr } = await runProcess(
      'git',
      [
        '-c',
        `core.attributesFile=${attributes}`,
        'diff',
        `--${form}`,
        '--no-index',
        '--no-prefix',
        ...PATCH_FLAGS,
        '--',
        ...names,
      ],
      {
        cwd,
        env: {
          PATH,
          GIT_CONFIG_GLOBAL: '/dev/null',
          GIT_CONFIG_NOSYSTEM: '1',
          GIT_CEILING_DIRECTORIES: dirname(cwd),
        },
        timeoutMs: TIMEOUT_MS,
      },
    );
    if (exitCode !== 1 || stdout.length === 0)
      throw new Error(`git could not make a patch for ${path}: ${stderr.toString().trim()}`);
    return stdout.toString();
  });

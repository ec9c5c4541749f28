import { mkdir, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import type { Log } from '../../../lib/util/log.js';
import { UserError } from '../../../lib/domain/problem.js';
import { Slots } from '../../../lib/util/semaphore.js';
import { messageOf } from '../../../lib/util/values.js';
import { exists } from '../../../lib/os/real-path.js';
import { checkFormat, FORMAT_VERSION, type Store } from '../store.js';
import { readJson, writeJson } from './disk.js';
import { openFileQueue } from './file-queue.js';
import { fileShelf } from './file-shelf.js';
import { lockFolder } from './server-lock.js';

/** The store that needs nothing but a folder. `schedules` is their file, if that is to lie elsewhere. */
export async function openFileStore(
  root: string,
  { schedules, log }: { schedules?: string; log: Log },
): Promise<Store> {
  const formatFile = join(root, 'format.json');
  const format = await readJson<{ version?: unknown }>(formatFile);
  if (format) checkFormat(format.version, root);
  const turns = new Slots(1);
  const closed = new AbortController();
  let unlock: (() => void) | undefined;

  const prepare = (): Promise<void> =>
    turns.use(async () => ((await exists(formatFile)) ? undefined : create()));

  async function create(): Promise<void> {
    try {
      // Requests and chats are nobody else's to read, and no part of the project.
      await mkdir(join(root, '..'), { recursive: true });
      await mkdir(root, { recursive: true, mode: 0o700 });
      await writeFile(join(root, '.gitignore'), '*\n');
      await writeJson(formatFile, { version: FORMAT_VERSION });
    } catch (error) {
      throw new UserError(
        `Cannot keep state in ${root}: ${messageOf(error)}. Run Visor in a folder that it may write to, or set VISOR_DATABASE_URL.`,
        { cause: error },
      );
    }
    if (!unlock) return;
    log.error(`${root} was removed, with the queue and the schedules in it. It is made anew.`);
    unlock();
    unlock = await lockFolder(root);
  }

  return {
    description: root,
    shelf: (name) =>
      fileShelf({
        folder: join(root, name),
        file: name === 'schedules' ? schedules || join(root, 'schedules.json') : undefined,
        prepare,
        log,
      }),
    async openQueue() {
      await prepare();
      unlock = await lockFolder(root);
      return openFileQueue(root, { log, closed: closed.signal, prepare });
    },
    async close() {
      closed.abort();
      unlock?.();
    },
  };
}

/** The store in a local folder. Many processes may use its collections, but only one server its queue. */
import { once } from 'node:events';
import { mkdir, rm, writeFile } from 'node:fs/promises';
import { connect, createServer, type Server } from 'node:net';
import { hostname, tmpdir } from 'node:os';
import { dirname, join } from 'node:path';
import { UserError } from '../../../lib/domain/problem.js';
import { exists } from '../../../lib/os/files.js';
import { rewriteFile } from '../../../lib/os/rewrite-file.js';
import type { Log } from '../../../lib/util/log.js';
import { Semaphore } from '../../../lib/util/semaphore.js';
import { messageOf } from '../../../lib/util/values.js';
import { checkFormat, FORMAT_VERSION, type Collection, type Store } from '../store.js';
import { hashForFileName, listFolder, readJson, removeOlderThan, writeJson } from './disk.js';
import { openFileQueue } from './file-queue.js';

/** `schedules` is the path of the schedules' file, if that is not in `root`. */
export async function openFileStore(
  root: string,
  { schedules, log }: { schedules?: string; log: Log },
): Promise<Store> {
  const formatFile = join(root, 'format.json');
  const format = await readJson<{ version?: unknown }>(formatFile);
  if (format) checkFormat(format.version, root);
  const createLock = new Semaphore(1);
  const closed = new AbortController();
  let unlock: (() => void) | undefined;

  const prepare = (): Promise<void> =>
    createLock.use(async () => ((await exists(formatFile)) ? undefined : create()));

  async function create(): Promise<void> {
    try {
      // Requests and chats are private, and must not be committed.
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
    collection: (name) =>
      createFileCollection({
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

interface FileCollectionOptions {
  folder: string;
  /** Set for a collection with a single value: the file that holds the value. */
  file?: string;
  /** Called before each write. */
  prepare(): Promise<void>;
  log: Log;
}

const MAX_OPEN_FILES = 16;

/** Keeps each value in its own file. */
function createFileCollection<T>({ folder, file, prepare, log }: FileCollectionOptions): Collection<T> {
  // Other ids are hashed: they may be untrusted, and a file system may ignore case.
  const pathOf = (id: string): string =>
    file ?? join(folder, `${/^[a-z0-9]{1,40}$/.test(id) ? id : hashForFileName(id)}.json`);

  return {
    get: (id) => readJson<T>(pathOf(id)),
    async put(id, value) {
      await prepare();
      await mkdir(dirname(pathOf(id)), { recursive: true });
      await writeJson(pathOf(id), value);
    },
    async change(id, change) {
      await prepare();
      return rewriteFile(pathOf(id), async () => {
        const value = change(await readJson<T>(pathOf(id)));
        return { text: JSON.stringify(value), value };
      });
    },
    remove: (id) => rm(pathOf(id), { force: true }),
    async newest(limit) {
      const names = (await listFolder(folder)).filter((name) => name.endsWith('.json'));
      const openFiles = new Semaphore(MAX_OPEN_FILES);
      const read = (name: string): Promise<T | void> =>
        openFiles.use(() => readJson<T>(join(folder, name))).catch((error) => log.warn(messageOf(error)));
      const values = await Promise.all(names.sort().reverse().slice(0, limit).map(read));
      return values.filter((value) => value !== undefined) as T[];
    },
    prune: (before) => removeOlderThan(folder, before),
  };
}

/** A longer socket path is silently cut off. macOS has the lowest limit. */
const MAX_SOCKET_PATH_BYTES = 103;

interface LockHolder {
  pid: number;
  host: string;
  socket: string;
}

/**
 * Allows one server per folder, and resolves to the function that unlocks it. The server listens on a socket
 * to show that it is alive. A process id would not do: ids are reused, and differ between containers.
 */
async function lockFolder(root: string): Promise<() => void> {
  const path = join(root, 'server.json');
  const inFolder = join(root, 'server.sock');
  let server: Server | undefined;
  await rewriteFile(path, async () => {
    server?.close();
    const holder = await readJson<LockHolder>(path).catch(() => undefined);
    if (holder && ((await isListening(inFolder)) || (await isListening(holder.socket)))) {
      throw new UserError(
        `Another server is already running on ${root} (process ${holder.pid} on ${holder.host}). ` +
          'Stop it first, or set VISOR_DATABASE_URL so that several can share the work.',
      );
    }
    // Not every file system can hold a socket.
    server = await listen(inFolder).catch(() => listen(fallbackSocketPath(root)));
    const text = JSON.stringify({ pid: process.pid, host: hostname(), socket: server.address() });
    return { text, value: undefined };
  });
  return () => void server?.close();
}

function fallbackSocketPath(root: string): string {
  const name = `visor-${hashForFileName(root).slice(0, 16)}.sock`;
  return process.platform === 'win32' ? `\\\\.\\pipe\\${name}` : join(tmpdir(), name);
}

const fitsSocketPath = (socket: string): boolean => Buffer.byteLength(socket) <= MAX_SOCKET_PATH_BYTES;

async function listen(socket: string): Promise<Server> {
  if (!fitsSocketPath(socket))
    throw new UserError(`${socket} is too long for a socket. Set TMPDIR to a short path.`);
  if (process.platform !== 'win32') await rm(socket, { force: true });
  const server = createServer((connection) => connection.destroy());
  await once(server.listen(socket), 'listening');
  return server.unref();
}

async function isListening(socket: string): Promise<boolean> {
  if (!fitsSocketPath(socket)) return false;
  const connection = connect(socket);
  return once(connection, 'connect')
    .then(
      () => true,
      () => false,
    )
    .finally(() => connection.destroy());
}

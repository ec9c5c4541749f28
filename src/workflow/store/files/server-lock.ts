/**
 * One server to a folder. It listens on a socket for as long as it lives, which tells more than a process id does:
 * ids are reused after a restart, and mean nothing from one container to the next.
 */
import { once } from 'node:events';
import { rm } from 'node:fs/promises';
import { connect, createServer, type Server } from 'node:net';
import { hostname, tmpdir } from 'node:os';
import { join } from 'node:path';
import { UserError } from '../../../lib/domain/problem.js';
import { rewriteFile } from '../../../lib/os/rewrite.js';
import { digest, readJson } from './disk.js';

/** A longer path is cut off without a word. macOS has the lowest limit. */
const MAX_SOCKET_PATH_BYTES = 103;

interface Holder {
  pid: number;
  host: string;
  socket: string;
}

/** Resolves to the function that gives the folder up. */
export async function lockFolder(root: string): Promise<() => void> {
  const path = join(root, 'server.json');
  const inFolder = join(root, 'server.sock');
  let server: Server | undefined;
  await rewriteFile(path, async () => {
    server?.close();
    const holder = await readJson<Holder>(path).catch(() => undefined);
    if (holder && ((await answers(inFolder)) || (await answers(holder.socket)))) {
      throw new UserError(
        `Another server is already running on ${root} (process ${holder.pid} on ${holder.host}). ` +
          'Stop it first, or set VISOR_DATABASE_URL so that several can share the work.',
      );
    }
    // Not every file system can hold a socket.
    server = await listen(inFolder).catch(() => listen(elsewhere(root)));
    const text = JSON.stringify({ pid: process.pid, host: hostname(), socket: server.address() });
    return { text, value: undefined };
  });
  return () => void server?.close();
}

function elsewhere(root: string): string {
  const name = `visor-${digest(root).slice(0, 16)}.sock`;
  return process.platform === 'win32' ? `\\\\.\\pipe\\${name}` : join(tmpdir(), name);
}

const fits = (socket: string): boolean => Buffer.byteLength(socket) <= MAX_SOCKET_PATH_BYTES;

async function listen(socket: string): Promise<Server> {
  if (!fits(socket)) throw new UserError(`${socket} is too long for a socket. Set TMPDIR to a short path.`);
  if (process.platform !== 'win32') await rm(socket, { force: true });
  const server = createServer((connection) => connection.destroy());
  await once(server.listen(socket), 'listening');
  return server.unref();
}

async function answers(socket: string): Promise<boolean> {
  if (!fits(socket)) return false;
  const connection = connect(socket);
  return once(connection, 'connect')
    .then(
      () => true,
      () => false,
    )
    .finally(() => connection.destroy());
}

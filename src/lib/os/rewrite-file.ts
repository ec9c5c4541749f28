import { randomBytes } from 'node:crypto';
import * as fs from 'node:fs/promises';
import { hostname } from 'node:os';
import { basename, dirname, join, resolve } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { errorCode, ignoreErrorCodes } from './files.js';

/** How long to wait for a lock holder that hangs or runs on another machine. */
const STALE_CLAIM_MS = 10_000;
const MAX_PAUSE_MS = 50;
const HOST = encodeURIComponent(hostname());

type Produce<T> = () => Promise<{ text: string; value: T }>;

/**
 * Replaces a file with the text from `produce`, atomically and one process at a time.
 *
 * Each process creates a claim file in the folder `<file>.lock`, and holds the lock if no other claim is there. It
 * writes the new text into its claim and renames the claim over the file, which both commits and unlocks. Removing
 * a stale claim is therefore always safe: if its owner was only slow, the rename fails and the owner starts again.
 */
export async function rewriteFile<T>(path: string, produce: Produce<T>): Promise<T> {
  const target = await followLinks(path);
  const lock = `${target}.lock`;
  const firstSeen = new Map<string, number>();
  for (let attempt = 1; ; attempt++) {
    await fs.mkdir(lock).catch(ignoreErrorCodes('EEXIST'));
    const otherClaims = await listClaims(lock);
    const done = otherClaims.length === 0 ? await tryRewrite(target, lock, produce) : undefined;
    if (done) return done.value;
    for (const claim of otherClaims) {
      const since = firstSeen.get(claim) ?? Date.now();
      firstSeen.set(claim, since);
      if (isOwnerDead(claim) || Date.now() - since > STALE_CLAIM_MS) {
        await fs.rm(join(lock, claim), { force: true, recursive: true });
      }
    }
    await sleep(Math.random() * Math.min(2 ** attempt, MAX_PAUSE_MS));
  }
}

async function tryRewrite<T>(
  target: string,
  lock: string,
  produce: Produce<T>,
): Promise<{ value: T } | undefined> {
  const claim = join(lock, `${process.pid}.${randomBytes(8).toString('hex')}.${HOST}`);
  const handle = await fs.open(claim, 'wx').catch(ignoreErrorCodes('ENOENT'));
  if (!handle) return undefined;
  try {
    if ((await listClaims(lock)).length > 1) return undefined;
    const { text, value } = await produce();
    await keepPermissions(target, handle);
    await handle.writeFile(text);
    await handle.datasync();
    await handle.close();
    return await fs.rename(claim, target).then(() => ({ value }), ignoreErrorCodes('ENOENT'));
  } finally {
    await handle.close();
    await fs.rm(claim, { force: true });
    await fs.rmdir(lock).catch(ignoreErrorCodes('ENOENT', 'ENOTEMPTY', 'EEXIST'));
  }
}

const listClaims = async (lock: string): Promise<string[]> =>
  (await fs.readdir(lock).catch(ignoreErrorCodes('ENOENT'))) ?? [];

function isOwnerDead(claim: string): boolean {
  const [, pid, host] = /^(\d+)\.\w+\.(.*)$/.exec(claim) ?? [];
  if (host !== HOST) return false;
  try {
    process.kill(Number(pid), 0);
    return false;
  } catch (error) {
    return errorCode(error) === 'ESRCH';
  }
}

async function keepPermissions(target: string, handle: fs.FileHandle): Promise<void> {
  const existing = await fs.stat(target).catch(ignoreErrorCodes('ENOENT'));
  if (!existing) return;
  // A rename would replace a read-only file without complaint.
  await fs.access(target, fs.constants.W_OK);
  await handle.chmod(existing.mode);
}

/** The real path of the file, or the target of a dangling symlink. Creates the parent folder. */
async function followLinks(path: string): Promise<string> {
  const existing = await fs.realpath(path).catch(ignoreErrorCodes('ENOENT'));
  if (existing) return existing;
  await fs.mkdir(dirname(path), { recursive: true });
  const folder = await fs.realpath(dirname(path));
  const link = await fs.readlink(path).catch(ignoreErrorCodes('ENOENT', 'EINVAL'));
  return link ? followLinks(resolve(folder, link)) : join(folder, basename(path));
}

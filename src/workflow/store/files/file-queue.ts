/**
 * The queue in a folder. Each job is a file in `queue/`, named by the hash of its key. When the job ends, an
 * empty file in `done/` remembers the key. Only one process has the queue open, so the order is kept in
 * memory.
 */
import * as fs from 'node:fs/promises';
import { join } from 'node:path';
import { readText } from '../../../config/project.js';
import { errorCode, exists } from '../../../lib/os/files.js';
import type { Log } from '../../../lib/util/log.js';
import { isDictionary, parseJson } from '../../../lib/util/values.js';
import type { ClaimedJob, Queue, QueueJob } from '../store.js';
import { hashForFileName, listFolder, removeOlderThan, writeJson } from './disk.js';

interface StoredJob extends QueueJob {
  /** The order in the queue. The id cannot serve for this, because the system clock can be set back. */
  position: number;
  attempts: number;
}

interface QueueEntry {
  name: string;
  orderingKey: string;
  position: number;
  /** Resolves to true when the job is on disk, or to false if a job with its key has already ended. */
  isStored: Promise<boolean>;
}

const isJob = (value: unknown): value is StoredJob =>
  isDictionary(value) &&
  [value.id, value.key, value.lane].every((field) => typeof field === 'string') &&
  [value.position, value.attempts].every(Number.isInteger);

/** `prepare` creates the root folder again if someone has removed it. */
export async function openFileQueue(
  root: string,
  { log, closed, prepare }: { log: Log; closed: AbortSignal; prepare(): Promise<void> },
): Promise<Queue> {
  const folders = { queue: join(root, 'queue'), done: join(root, 'done'), damaged: join(root, 'damaged') };
  async function makeFolders(): Promise<void> {
    await prepare();
    await Promise.all([folders.queue, folders.done].map((path) => fs.mkdir(path, { recursive: true })));
  }
  const writeWithFolders = (write: () => Promise<void>): Promise<void> =>
    write().catch((error: unknown) =>
      errorCode(error) === 'ENOENT' ? makeFolders().then(write) : Promise.reject(error),
    );
  await makeFolders();
  const pathOf = (name: string): string => join(folders.queue, name);
  const entries = new Map<string, QueueEntry>();
  const entriesByOrderingKey = new Map<string, QueueEntry[]>();
  /** The first job of each ordering key, unless it is claimed. */
  const ready = new Set<QueueEntry>();
  const claims = new Set<AbortController>();
  closed.addEventListener('abort', () => claims.forEach((claim) => claim.abort()));
  let lastPosition = 0;

  function addEntry(entry: QueueEntry): void {
    entries.set(entry.name, entry);
    const group = entriesByOrderingKey.get(entry.orderingKey) ?? [];
    entriesByOrderingKey.set(entry.orderingKey, group);
    if (group.push(entry) === 1) ready.add(entry);
  }

  function removeEntry(entry: QueueEntry): void {
    const group = entriesByOrderingKey.get(entry.orderingKey) ?? [];
    const index = group.indexOf(entry);
    if (index < 0) return;
    entries.delete(entry.name);
    ready.delete(entry);
    group.splice(index, 1);
    if (!group[0]) entriesByOrderingKey.delete(entry.orderingKey);
    else if (index === 0) ready.add(group[0]);
  }

  /** Moves a damaged file aside, so that it does not block the other jobs. */
  async function readJob(name: string): Promise<StoredJob | undefined> {
    const text = await readText(pathOf(name), Infinity);
    if (text === undefined) return undefined;
    const job = parseJson(text);
    if (isJob(job)) return job;
    await fs.mkdir(folders.damaged, { recursive: true });
    await fs.rename(pathOf(name), join(folders.damaged, name));
    log.error(`${pathOf(name)} is damaged: it is not a job. It is moved to ${folders.damaged}.`);
    return undefined;
  }

  function oldestReady(): QueueEntry | undefined {
    let oldest: QueueEntry | undefined;
    for (const entry of ready) if (!oldest || entry.position < oldest.position) oldest = entry;
    return oldest;
  }

  async function writeJob(name: string, job: StoredJob): Promise<boolean> {
    if (await exists(join(folders.done, name))) return false;
    await writeWithFolders(() => writeJson(pathOf(name), job));
    return true;
  }

  async function claimJob(entry: QueueEntry): Promise<ClaimedJob | undefined> {
    const stored = (await entry.isStored.catch(() => false)) ? await readJob(entry.name) : undefined;
    if (!stored) return undefined;
    const { position, attempts, ...job } = stored;
    await writeJson(pathOf(entry.name), { ...job, position, attempts: attempts + 1 });
    if (closed.aborted) return undefined;
    const claim = new AbortController();
    claims.add(claim);
    async function finish(): Promise<void> {
      if (claim.signal.aborted || !claims.has(claim)) return;
      await writeWithFolders(() => fs.writeFile(join(folders.done, entry.name), ''));
      await fs.rm(pathOf(entry.name), { force: true });
      claims.delete(claim);
      removeEntry(entry);
    }
    return { ...job, attempt: attempts + 1, lost: claim.signal, finish };
  }

  const found: QueueEntry[] = [];
  for (const name of await listFolder(folders.queue)) {
    const isLeftover = name.endsWith('.draft') || (await exists(join(folders.done, name)));
    if (isLeftover) await fs.rm(pathOf(name));
    const job = isLeftover || name.startsWith('.') ? undefined : await readJob(name);
    if (job)
      found.push({ name, orderingKey: job.lane, position: job.position, isStored: Promise.resolve(true) });
  }
  for (const entry of found.sort((a, b) => a.position - b.position)) {
    addEntry(entry);
    lastPosition = entry.position;
  }

  return {
    async add(job, limit) {
      const name = `${hashForFileName(job.key)}.json`;
      const duplicate = entries.get(name);
      // The first job's write may still fail, and then its duplicate must not be acknowledged either.
      if (duplicate) return duplicate.isStored.then(() => 'duplicate');
      if (entries.size >= limit) return (await exists(join(folders.done, name))) ? 'duplicate' : 'full';
      const position = ++lastPosition;
      const isStored = writeJob(name, { ...job, position, attempts: 0 });
      const entry = { name, orderingKey: job.lane, position, isStored };
      addEntry(entry);
      let isAdded = false;
      try {
        isAdded = await isStored;
      } finally {
        if (!isAdded) removeEntry(entry);
      }
      return isAdded ? 'added' : 'duplicate';
    },
    async take() {
      while (!closed.aborted) {
        const entry = oldestReady();
        if (!entry) break;
        ready.delete(entry);
        const job = await claimJob(entry).catch((error: unknown) => {
          ready.add(entry);
          throw error;
        });
        if (job) return job;
        removeEntry(entry);
      }
      return undefined;
    },
    size: async (orderingKey) =>
      orderingKey === undefined ? entries.size : (entriesByOrderingKey.get(orderingKey)?.length ?? 0),
    forgetKeys: (before) => removeOlderThan(folders.done, before),
  };
}

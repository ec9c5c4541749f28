/**
 * A job is a file in `queue/`, named for its key. When it ends, an empty file in `done/` keeps the key. Only one
 * process has the queue open, so the order is kept in memory; the requests themselves are not.
 */
import * as fs from 'node:fs/promises';
import { join } from 'node:path';
import { readText } from '../../../config/project.js';
import type { Log } from '../../../lib/util/log.js';
import { isDictionary, parseJson } from '../../../lib/util/values.js';
import { exists } from '../../../lib/os/real-path.js';
import { errorCode } from '../../../lib/os/system-errors.js';
import type { Job, Queue, TakenJob } from '../store.js';
import { digest, namesIn, removeOlder, writeJson } from './disk.js';

interface Stored extends Job {
  /** Its place in the queue. A clock can be set back, so the id will not do. */
  position: number;
  attempts: number;
}

interface Entry {
  name: string;
  lane: string;
  position: number;
  /** Settles when the job is on the disk, to whether it is to run. */
  isStored: Promise<boolean>;
}

const isJob = (value: unknown): value is Stored =>
  isDictionary(value) &&
  [value.id, value.key, value.lane].every((field) => typeof field === 'string') &&
  [value.position, value.attempts].every(Number.isInteger);

/** `prepare` makes the folder anew, should someone have removed it. */
export async function openFileQueue(
  root: string,
  { log, closed, prepare }: { log: Log; closed: AbortSignal; prepare(): Promise<void> },
): Promise<Queue> {
  const folders = { queue: join(root, 'queue'), done: join(root, 'done'), damaged: join(root, 'damaged') };
  async function makeFolders(): Promise<void> {
    await prepare();
    await Promise.all([folders.queue, folders.done].map((path) => fs.mkdir(path, { recursive: true })));
  }
  const writing = (write: () => Promise<void>): Promise<void> =>
    write().catch((error: unknown) =>
      errorCode(error) === 'ENOENT' ? makeFolders().then(write) : Promise.reject(error),
    );
  await makeFolders();
  const pathOf = (name: string): string => join(folders.queue, name);
  const entries = new Map<string, Entry>();
  const lanes = new Map<string, Entry[]>();
  /** The first of each lane, while nobody has it. */
  const ready = new Set<Entry>();
  const holds = new Set<AbortController>();
  closed.addEventListener('abort', () => holds.forEach((hold) => hold.abort()));
  let lastPosition = 0;

  function enter(entry: Entry): void {
    entries.set(entry.name, entry);
    const lane = lanes.get(entry.lane) ?? [];
    lanes.set(entry.lane, lane);
    if (lane.push(entry) === 1) ready.add(entry);
  }

  function leave(entry: Entry): void {
    const lane = lanes.get(entry.lane) ?? [];
    const index = lane.indexOf(entry);
    if (index < 0) return;
    entries.delete(entry.name);
    ready.delete(entry);
    lane.splice(index, 1);
    if (!lane[0]) lanes.delete(entry.lane);
    else if (index === 0) ready.add(lane[0]);
  }

  /** One file that someone has spoilt must not hold up the rest. */
  async function read(name: string): Promise<Stored | undefined> {
    const text = await readText(pathOf(name));
    if (text === undefined) return undefined;
    const job = parseJson(text);
    if (isJob(job)) return job;
    await fs.mkdir(folders.damaged, { recursive: true });
    await fs.rename(pathOf(name), join(folders.damaged, name));
    log.error(`${pathOf(name)} is damaged: it is not a job. It is moved to ${folders.damaged}.`);
    return undefined;
  }

  function oldestReady(): Entry | undefined {
    let oldest: Entry | undefined;
    for (const entry of ready) if (!oldest || entry.position < oldest.position) oldest = entry;
    return oldest;
  }

  async function store(name: string, job: Stored): Promise<boolean> {
    if (await exists(join(folders.done, name))) return false;
    await writing(() => writeJson(pathOf(name), job));
    return true;
  }

  async function hold(entry: Entry): Promise<TakenJob | undefined> {
    const stored = (await entry.isStored.catch(() => false)) ? await read(entry.name) : undefined;
    if (!stored) return undefined;
    const { position, attempts, ...job } = stored;
    await writeJson(pathOf(entry.name), { ...job, position, attempts: attempts + 1 });
    if (closed.aborted) return undefined;
    const held = new AbortController();
    holds.add(held);
    async function finish(): Promise<void> {
      if (held.signal.aborted || !holds.has(held)) return;
      await writing(() => fs.writeFile(join(folders.done, entry.name), ''));
      await fs.rm(pathOf(entry.name), { force: true });
      holds.delete(held);
      leave(entry);
    }
    return { ...job, attempt: attempts + 1, lost: held.signal, finish };
  }

  const found: Entry[] = [];
  for (const name of await namesIn(folders.queue)) {
    const isSpent = name.endsWith('.draft') || (await exists(join(folders.done, name)));
    if (isSpent) await fs.rm(pathOf(name));
    const job = isSpent || name.startsWith('.') ? undefined : await read(name);
    if (job) found.push({ name, lane: job.lane, position: job.position, isStored: Promise.resolve(true) });
  }
  for (const entry of found.sort((a, b) => a.position - b.position)) {
    enter(entry);
    lastPosition = entry.position;
  }

  return {
    async add(job, limit) {
      const name = `${digest(job.key)}.json`;
      const twin = entries.get(name);
      // The twin's write may yet fail, and then this one must not be acknowledged either.
      if (twin) return twin.isStored.then(() => 'duplicate');
      if (entries.size >= limit) return (await exists(join(folders.done, name))) ? 'duplicate' : 'full';
      const position = ++lastPosition;
      const isStored = store(name, { ...job, position, attempts: 0 });
      const entry = { name, lane: job.lane, position, isStored };
      enter(entry);
      let isAdded = false;
      try {
        isAdded = await isStored;
      } finally {
        if (!isAdded) leave(entry);
      }
      return isAdded ? 'added' : 'duplicate';
    },
    async take() {
      while (!closed.aborted) {
        const entry = oldestReady();
        if (!entry) break;
        ready.delete(entry);
        const job = await hold(entry).catch((error: unknown) => {
          ready.add(entry);
          throw error;
        });
        if (job) return job;
        leave(entry);
      }
      return undefined;
    },
    size: async (lane) => (lane === undefined ? entries.size : (lanes.get(lane)?.length ?? 0)),
    forgetKeys: (before) => removeOlder(folders.done, before),
  };
}

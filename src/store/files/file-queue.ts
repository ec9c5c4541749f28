/**
 * A job is a file in `queue/`, named for its key. When it ends, an empty file in `done/` keeps the key. Only one
 * process has the queue open, so the order is kept in memory; the requests themselves are not.
 */
import * as fs from 'node:fs/promises';
import { join } from 'node:path';
import type { Log } from '../../core/log.js';
import { messageOf } from '../../core/values.js';
import { exists } from '../../host/real-path.js';
import type { Job, Queue, TakenJob } from '../store.js';
import { digest, namesIn, readJson, removeOlder, writeJson } from './disk.js';

interface Stored extends Job {
  /** Its place in the queue. A clock can be set back, so the id will not do. */
  position: number;
  attempts: number;
}

interface Entry {
  name: string;
  lane: string;
  /** Settles when the job is on the disk, to whether it is to run. */
  isStored: Promise<boolean>;
}

export async function openFileQueue(root: string, log: Log): Promise<Queue> {
  const folders = { queue: join(root, 'queue'), done: join(root, 'done'), damaged: join(root, 'damaged') };
  await Promise.all([folders.queue, folders.done].map((path) => fs.mkdir(path, { recursive: true })));
  const pathOf = (name: string): string => join(folders.queue, name);
  const entries = new Map<string, Entry>();
  const lanes = new Map<string, Entry[]>();
  /** The first of each lane, while nobody has it. */
  const ready = new Set<Entry>();
  const never = new AbortController().signal;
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
    try {
      return await readJson<Stored>(pathOf(name));
    } catch (error) {
      await fs.mkdir(folders.damaged, { recursive: true });
      await fs.rename(pathOf(name), join(folders.damaged, name));
      log.error(`${messageOf(error).split('. ')[0]}. It is moved to ${folders.damaged}.`);
      return undefined;
    }
  }

  async function store(name: string, job: Stored): Promise<boolean> {
    if (await exists(join(folders.done, name))) return false;
    await writeJson(pathOf(name), job);
    return true;
  }

  async function hold(entry: Entry): Promise<TakenJob | undefined> {
    const stored = (await entry.isStored.catch(() => false)) ? await read(entry.name) : undefined;
    if (!stored) return undefined;
    const { position, attempts, ...job } = stored;
    await writeJson(pathOf(entry.name), { ...job, position, attempts: attempts + 1 });
    async function finish(): Promise<void> {
      await fs.writeFile(join(folders.done, entry.name), '');
      await fs.rm(pathOf(entry.name), { force: true });
      leave(entry);
    }
    return { ...job, attempt: attempts + 1, lost: never, finish };
  }

  const found: (Entry & { position: number })[] = [];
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
      const isStored = store(name, { ...job, position: ++lastPosition, attempts: 0 });
      const entry = { name, lane: job.lane, isStored };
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
      for (const entry of ready) {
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
    size: async () => entries.size,
    forgetKeys: (before) => removeOlder(folders.done, before),
  };
}

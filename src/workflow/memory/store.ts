import type { Memory } from '../../lib/domain/memory.js';
import { Slots } from '../../lib/util/semaphore.js';
import { truncate } from '../../lib/util/text.js';
import { entriesOf, type Contents, type Entries } from './contents.js';
import type { MemoryFile } from './file.js';

export interface MemorySettings {
  storage?: 'memory' | 'file';
  file?: string;
  format?: 'json' | 'csv';
  namespace?: string;
  auto_load?: boolean;
  auto_save?: boolean;
}

/** What a change touches: one key, or else the whole namespace. */
interface Target {
  namespace: string;
  key?: string;
}

/**
 * Values are JSON data, copied on the way in and out. The exception is the list that `append` resolves to: a copy
 * would make a loop of appends quadratic, so it is the store's own, and whoever keeps it must copy it.
 */
export async function openMemory(
  settings: MemorySettings,
  cwd: string,
  start: Contents = new Map(),
): Promise<Memory> {
  const { auto_load: loads = true, auto_save: saves = true } = settings;
  const file = settings.storage === 'file' ? await openFile(settings, cwd) : undefined;
  const turns = new Slots(1);
  let contents: Contents = file && loads ? await file.read() : start;

  const nameOf = (namespace?: string): string => namespace || settings.namespace || 'default';
  const view = (namespace?: string): Entries => contents.get(nameOf(namespace)) ?? new Map();

  async function change<T>(target: Target, apply: (entries: Entries) => T): Promise<T> {
    const applyTo = (all: Contents): T => apply(entriesOf(all, target.namespace));
    if (!file || !saves) return applyTo(contents);
    return turns.use(async () => {
      if (loads) {
        const updated = await file.update(applyTo);
        contents = updated.contents;
        return updated.result;
      }
      const result = applyTo(contents);
      await file.update((saved) => mirror(target, contents, saved));
      return result;
    });
  }

  return {
    get: (key, namespace) => copyOut(view(namespace).get(key)),
    has: (key, namespace) => view(namespace).has(key),
    list: (namespace) => [...view(namespace).keys()],
    getAll: (namespace) =>
      Object.fromEntries([...view(namespace)].map(([key, value]) => [key, copyOut(value)])),
    async set(key, value, namespace) {
      const copy = copyIn(value);
      await change({ namespace: nameOf(namespace), key }, (entries) => entries.set(key, copy));
      return copyOut(copy);
    },
    async append(key, value, namespace) {
      const copy = copyIn(value);
      return change({ namespace: nameOf(namespace), key }, (entries) => append(entries, key, copy));
    },
    increment: (key, amount = 1, namespace) =>
      change({ namespace: nameOf(namespace), key }, (entries) => increment(entries, key, amount)),
    delete: (key, namespace) =>
      change({ namespace: nameOf(namespace), key }, (entries) => entries.delete(key)),
    clear: (namespace) => change({ namespace: nameOf(namespace) }, (entries) => entries.clear()),
  };
}

async function openFile({ file, format }: MemorySettings, cwd: string): Promise<MemoryFile> {
  if (!file) throw new Error('memory.storage is "file", but memory.file names none. Set it to a path.');
  const { openMemoryFile } = await import('./file.js');
  return openMemoryFile(file, format, cwd);
}

const copyIn = (value: unknown): unknown => JSON.parse(JSON.stringify(value) ?? 'null');
const copyOut = (value: unknown): unknown => (typeof value === 'object' ? copyIn(value) : value);

function append(entries: Entries, key: string, value: unknown): unknown[] {
  const held = entries.has(key) ? entries.get(key) : [];
  const list: unknown[] = Array.isArray(held) ? held : [held];
  list.push(value);
  entries.set(key, list);
  return list;
}

function increment(entries: Entries, key: string, amount: number): number {
  const held = entries.has(key) ? entries.get(key) : 0;
  const refusal = (reason: string): Error =>
    new Error(`Cannot increment the memory key "${key}": ${reason}.`);
  if (typeof held !== 'number') throw refusal(`it holds ${shown(held)}, which is not a number`);
  if (!Number.isFinite(amount)) throw refusal(`the amount ${shown(amount)} is not a number`);
  if (!Number.isFinite(held + amount)) throw refusal('the result is too large');
  entries.set(key, held + amount);
  return held + amount;
}

const shown = (value: unknown): string =>
  typeof value === 'number' ? String(value) : truncate(JSON.stringify(value), 60);

/** A run that did not load the file saves what it changed, and leaves the file's other keys alone. */
function mirror({ namespace, key }: Target, from: Contents, to: Contents): void {
  const source = entriesOf(from, namespace);
  const entries = entriesOf(to, namespace);
  if (key === undefined) entries.clear();
  else if (source.has(key)) entries.set(key, source.get(key));
  else entries.delete(key);
}

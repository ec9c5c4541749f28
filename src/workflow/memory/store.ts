/** The key-value store behind `memory` in steps, scripts and templates. It can be saved to a file. */
import type { Settings } from '../../config/settings-keys.js';
import type { Memory } from '../../lib/domain/memory.js';
import { Semaphore } from '../../lib/util/semaphore.js';
import { truncate } from '../../lib/util/text.js';
import { ensureNamespace, type MemoryContents, type MemoryEntries } from './contents.js';
import type { MemoryFile } from './file.js';

type MemorySettings = NonNullable<Settings['memory']>;

/** The key that a change affects. Without `key`, it affects the whole namespace. */
interface ChangeTarget {
  namespace: string;
  key?: string;
}

/**
 * Values are JSON data, copied on the way in and out. The exception is the list that `append` resolves to: a copy
 * would make a loop of appends quadratic, so it is the store's own list, and a caller that keeps it must copy it.
 */
export async function openMemory(
  settings: MemorySettings,
  cwd: string,
  initial: MemoryContents = new Map(),
): Promise<Memory> {
  const { auto_load: autoLoad = true, auto_save: autoSave = true } = settings;
  const file = settings.storage === 'file' ? await openFile(settings, cwd) : undefined;
  const writeLock = new Semaphore(1);
  let contents: MemoryContents = file && autoLoad ? await file.read() : initial;

  const resolveNamespace = (namespace?: string): string => namespace || settings.namespace || 'default';
  const entriesIn = (namespace?: string): MemoryEntries =>
    contents.get(resolveNamespace(namespace)) ?? new Map();

  async function change<T>(target: ChangeTarget, apply: (entries: MemoryEntries) => T): Promise<T> {
    const applyTo = (all: MemoryContents): T => apply(ensureNamespace(all, target.namespace));
    if (!file || !autoSave) return applyTo(contents);
    return writeLock.use(async () => {
      if (autoLoad) {
        const updated = await file.update(applyTo);
        contents = updated.contents;
        return updated.result;
      }
      const result = applyTo(contents);
      await file.update((saved) => copyChange(target, contents, saved));
      return result;
    });
  }

  return {
    get: (key, namespace) => copyOut(entriesIn(namespace).get(key)),
    has: (key, namespace) => entriesIn(namespace).has(key),
    list: (namespace) => [...entriesIn(namespace).keys()],
    getAll: (namespace) =>
      Object.fromEntries([...entriesIn(namespace)].map(([key, value]) => [key, copyOut(value)])),
    async set(key, value, namespace) {
      const copy = copyIn(value);
      await change({ namespace: resolveNamespace(namespace), key }, (entries) => entries.set(key, copy));
      return copyOut(copy);
    },
    async append(key, value, namespace) {
      const copy = copyIn(value);
      return change({ namespace: resolveNamespace(namespace), key }, (entries) => append(entries, key, copy));
    },
    increment: (key, amount = 1, namespace) =>
      change({ namespace: resolveNamespace(namespace), key }, (entries) => increment(entries, key, amount)),
    delete: (key, namespace) =>
      change({ namespace: resolveNamespace(namespace), key }, (entries) => entries.delete(key)),
    clear: (namespace) => change({ namespace: resolveNamespace(namespace) }, (entries) => entries.clear()),
  };
}

async function openFile({ file, format }: MemorySettings, cwd: string): Promise<MemoryFile> {
  if (!file) throw new Error('memory.storage is "file", but memory.file names none. Set it to a path.');
  const { openMemoryFile } = await import('./file.js');
  return openMemoryFile(file, format, cwd);
}

const copyIn = (value: unknown): unknown => JSON.parse(JSON.stringify(value) ?? 'null');
const copyOut = (value: unknown): unknown => (typeof value === 'object' ? copyIn(value) : value);

function append(entries: MemoryEntries, key: string, value: unknown): unknown[] {
  const stored = entries.has(key) ? entries.get(key) : [];
  const list: unknown[] = Array.isArray(stored) ? stored : [stored];
  list.push(value);
  entries.set(key, list);
  return list;
}

function increment(entries: MemoryEntries, key: string, amount: number): number {
  const stored = entries.has(key) ? entries.get(key) : 0;
  const cannotIncrement = (reason: string): Error =>
    new Error(`Cannot increment the memory key "${key}": ${reason}.`);
  if (typeof stored !== 'number')
    throw cannotIncrement(`it holds ${formatValue(stored)}, which is not a number`);
  if (!Number.isFinite(amount)) throw cannotIncrement(`the amount ${formatValue(amount)} is not a number`);
  if (!Number.isFinite(stored + amount)) throw cannotIncrement('the result is too large');
  entries.set(key, stored + amount);
  return stored + amount;
}

const formatValue = (value: unknown): string =>
  typeof value === 'number' ? String(value) : truncate(JSON.stringify(value), 60);

/** A run that did not load the file saves what it changed, and leaves the file's other keys alone. */
function copyChange({ namespace, key }: ChangeTarget, from: MemoryContents, to: MemoryContents): void {
  const source = ensureNamespace(from, namespace);
  const entries = ensureNamespace(to, namespace);
  if (key === undefined) entries.clear();
  else if (source.has(key)) entries.set(key, source.get(key));
  else entries.delete(key);
}

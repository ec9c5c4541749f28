import { mkdir, rm } from 'node:fs/promises';
import { dirname, join } from 'node:path';
import type { Log } from '../../../lib/util/log.js';
import { messageOf } from '../../../lib/util/values.js';
import { rewriteFile } from '../../../lib/os/rewrite.js';
import type { Shelf } from '../store.js';
import { digest, namesIn, readJson, removeOlder, writeJson } from './disk.js';

export interface ShelfPlace {
  folder: string;
  /** For a shelf of one value: the file that holds it. */
  file?: string;
  /** Called before each write. */
  prepare(): Promise<void>;
  log: Log;
}

/** A file for each value. */
export function fileShelf<T>({ folder, file, prepare, log }: ShelfPlace): Shelf<T> {
  // An id may come from outside, and a file system may not tell case apart.
  const pathOf = (id: string): string =>
    file ?? join(folder, `${/^[a-z0-9]{1,40}$/.test(id) ? id : digest(id)}.json`);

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
      const names = (await namesIn(folder)).filter((name) => name.endsWith('.json'));
      const values: T[] = [];
      for (const name of names.sort().reverse().slice(0, limit)) {
        const value = await readJson<T>(join(folder, name)).catch((error) => log.warn(messageOf(error)));
        if (value !== undefined) values.push(value);
      }
      return values;
    },
    prune: (before) => removeOlder(folder, before),
  };
}

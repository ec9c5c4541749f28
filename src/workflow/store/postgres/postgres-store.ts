import type { Log } from '../../../lib/util/log.js';
import type { Store } from '../store.js';
import { openDatabase } from './database.js';
import type { OpenQueue } from './postgres-queue.js';
import { postgresShelf } from './postgres-shelf.js';
import { prepareSchema } from './schema.js';
import { addressOf, unusable, type Target } from './target.js';

/** The store that any number of servers can share. */
export async function openPostgresStore(target: Target, log: Log): Promise<Store> {
  const address = addressOf(target);
  const database = openDatabase(address, log);
  try {
    await prepareSchema(database);
  } catch (error) {
    await database.close();
    throw unusable(address, error);
  }
  let opened: OpenQueue | undefined;

  return {
    description: address.description,
    shelf: (name) => postgresShelf(database, name),
    async openQueue() {
      const { openPostgresQueue } = await import('./postgres-queue.js');
      opened = await openPostgresQueue(database, log).catch((error: unknown) => {
        throw unusable(address, error);
      });
      return opened.queue;
    },
    async close() {
      await opened?.close();
      await database.close();
    },
  };
}

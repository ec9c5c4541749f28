import { resolve } from 'node:path';
import { expandVariables } from '../../config/lang/expand.js';
import type { Settings } from '../../config/settings-keys.js';
import { UserError } from '../../lib/domain/problem.js';
import type { Log } from '../../lib/util/log.js';
import { mapStrings, type Env } from '../../lib/util/values.js';
import type { Store } from './store.js';

interface StoreOptions {
  cwd: string;
  env: Env;
  log: Log;
}

/** Opens the configured store. The file store creates its folder only when something is stored. */
export async function openStore(settings: Settings, { cwd, env, log }: StoreOptions): Promise<Store> {
  const { path, connection } = mapStrings(settings.scheduler?.storage ?? {}, (text) =>
    expandVariables(text, env),
  );
  if (!env.VISOR_DATABASE_URL && settings.scheduler?.storage?.driver !== 'postgresql') {
    const { openFileStore } = await import('./files/file-store.js');
    return openFileStore(resolve(cwd, '.visor/state'), { schedules: path && resolve(cwd, path), log });
  }
  const database = env.VISOR_DATABASE_URL || connection;
  if (!database)
    throw new UserError('`driver: postgresql` needs `scheduler.storage.connection` or VISOR_DATABASE_URL.');
  return (await import('./postgres/postgres-store.js')).openPostgresStore(database, log);
}

import { messageOf } from '../../lib/util/values.js';
import { editBook, readBook, type Schedule } from '../../workflow/scheduler/book.js';
import { REMEMBER_KEYS_MS } from '../../workflow/store/store.js';
import { Bell } from './bell.js';
import type { Station } from './station.js';

const DEFAULT_KEEP_DAYS = 30;
const HOUR_MS = 60 * 60_000;

/** Once an hour, drops what is too old to be kept. Resolves when the server is stopping. */
export async function keepHouse(station: Station): Promise<void> {
  const { options, log } = station;
  const bell = new Bell(options.stopping);
  while (!options.stopping.aborted) {
    await dropOld(station).catch((error) => log.warn(`Old records were not removed: ${messageOf(error)}`));
    await bell.wait(HOUR_MS);
  }
}

async function dropOld({ store, queue, current }: Station): Promise<void> {
  const days = current().config.settings.serve?.keep_days ?? DEFAULT_KEEP_DAYS;
  const before = Date.now() - days * 24 * HOUR_MS;
  const isKept = ({ status, last_run_at: last = '' }: Schedule): boolean =>
    status !== 'completed' || Date.parse(last) >= before;
  await queue.forgetKeys(Date.now() - REMEMBER_KEYS_MS);
  await store.shelf('runs').prune(before);
  await store.shelf('chats').prune(before);
  if (!(await readBook(store)).schedules.every(isKept))
    await editBook(store, (book) => (book.schedules = book.schedules.filter(isKept)));
}

import { createLog } from '../../../src/lib/util/log.js';
import { newId } from '../../../src/workflow/store/store.js';

export const ROOMY = 10_000;

export const job = (key, lane = key, request = { key }) => ({ id: newId(), key, lane, request });

export const range = (length) => Array.from({ length }, (_, index) => index);

export async function addAll(queue, ...jobs) {
  for (const one of jobs) expect(await queue.add(one, ROOMY)).toBe('added');
}

/** Opens stores that are closed after each test. Each has the `lines` that it logged, but for debug ones. */
export function opener(openStore) {
  const stores = [];
  afterEach(() => Promise.all(stores.splice(0).map((store) => store.close())));
  return async (place) => {
    const lines = [];
    const log = createLog((level, message) => level === 'debug' || lines.push(`${level}: ${message}`));
    const store = await openStore(place, log);
    stores.push(store);
    return { ...store, lines };
  };
}

import { setImmediate } from 'node:timers/promises';

/** `read` refuses more than this, which is also the most that GitHub takes in a push. */
export const MAX_FILE_BYTES = 100 * 2 ** 20;
/** `readAll` gives no bytes for a larger file. */
export const MAX_BULK_FILE_BYTES = 10 * 2 ** 20;

export const tooLarge = (path: string): Error =>
  new Error(`${path} is larger than ${MAX_FILE_BYTES / 2 ** 20} MiB, which is too large to read.`);

/** Calls that come while a batch waits its turn join it, and all get its one result. One batch runs at a time. */
export function batched<Result>(load: (keys: string[]) => Promise<Result>): (key: string) => Promise<Result> {
  let waiting: { keys: Set<string>; result: Promise<Result> } | undefined;
  let previous: Promise<unknown> = Promise.resolve();
  return (key) => {
    if (!waiting) {
      const keys = new Set<string>();
      const result = Promise.allSettled([previous, setImmediate()]).then(() => {
        waiting = undefined;
        return load([...keys]);
      });
      waiting = { keys, result };
      previous = result;
    }
    waiting.keys.add(key);
    return waiting.result;
  };
}

/** Consecutive groups that weigh at most `limit`, or hold one item. */
export function* chunks<T>(items: T[], limit: number, weigh: (item: T) => number = () => 1): Generator<T[]> {
  let chunk: T[] = [];
  let weight = 0;
  for (const item of items) {
    if (chunk.length > 0 && weight + weigh(item) > limit) {
      yield chunk;
      [chunk, weight] = [[], 0];
    }
    chunk.push(item);
    weight += weigh(item);
  }
  if (chunk.length > 0) yield chunk;
}

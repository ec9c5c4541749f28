/** Runs a render in short slices, so that a server keeps answering while a slow template renders. */
import { setImmediate, setTimeout } from 'node:timers/promises';

const SLICE_MS = 5;
const LONG_SLICE_MS = 100;

type Task = Iterator<unknown, unknown, unknown>;

const hasMethod = (value: unknown, name: string): boolean =>
  typeof value === 'object' && value !== null && typeof Reflect.get(value, name) === 'function';

const isTask = (value: unknown): value is Task => hasMethod(value, 'next') && hasMethod(value, 'throw');

/**
 * Does the job of LiquidJS's `toPromise`: a task yields or returns tasks and promises, and gets their results. That
 * function awaits only promises that are already settled, which never lets the event loop run.
 */
export async function runInSlices(root: Task): Promise<void> {
  const stack = [root];
  let value: unknown;
  let hasFailed = false;
  let sliceStart = performance.now();
  for (let task = stack.at(-1); task; task = stack.at(-1)) {
    let isDone = true;
    try {
      const step: IteratorResult<unknown> = hasFailed && task.throw ? task.throw(value) : task.next(value);
      isDone = step.done === true;
      value = step.value;
      hasFailed = false;
    } catch (error) {
      value = error;
      hasFailed = true;
    }
    if (isDone) stack.pop();
    if (!hasFailed && isTask(value)) {
      stack.push(value);
      value = undefined;
    } else if (!hasFailed && hasMethod(value, 'then')) {
      try {
        value = await value;
      } catch (error) {
        value = error;
        hasFailed = true;
      }
      // The wait was no work of ours, so it must not count as a long slice.
      sliceStart = Math.max(sliceStart, performance.now() - SLICE_MS);
    }

    const elapsed = performance.now() - sliceStart;
    if (elapsed < SLICE_MS) continue;
    // One filter cannot be interrupted. A request takes many turns of the event loop, so a slow filter earns a pause.
    await (elapsed < LONG_SLICE_MS ? setImmediate() : setTimeout(elapsed / 4));
    sliceStart = performance.now();
  }
  if (hasFailed) throw value;
}

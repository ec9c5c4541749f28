import { setTimeout as sleep } from 'node:timers/promises';

/** Resolves to the first truthy value that `check` gives. */
export async function until(check, patienceMs = 50_000) {
  for (const deadline = Date.now() + patienceMs; ; await sleep(10)) {
    const value = await check();
    if (value) return value;
    if (Date.now() > deadline) throw new Error(`Gave up waiting until ${check}`);
  }
}

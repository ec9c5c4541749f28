import { setFlagsFromString } from 'node:v8';

/** All are on by default. Compiling lazily has to go too, since it would consult the others later. */
const FLAGS = ['wasm-dynamic-tiering', 'wasm-tier-up', 'wasm-lazy-compilation'];

/**
 * V8 would optimize the QuickJS interpreter after a few scripts, which takes more memory and processor time than
 * scripts ever earn back. A module that `instantiate` makes keeps its baseline code.
 */
export async function withoutOptimizer<T>(instantiate: () => Promise<T>): Promise<T> {
  for (const flag of FLAGS) setFlagsFromString(`--no-${flag}`);
  // Node 24 does not count eager compilation as pending work, and would end the thread in the middle of it.
  const keepAlive = setInterval(() => undefined, 1000);
  try {
    return await instantiate();
  } finally {
    clearInterval(keepAlive);
    // Flags hold for the whole process, and while one differs Node cannot use the cached code of its modules.
    for (const flag of FLAGS) setFlagsFromString(`--${flag}`);
  }
}

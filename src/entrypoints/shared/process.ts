/** The process that the Action or the command runs in, and its signals. */
import type { Clock } from '../../lib/util/clock.js';

/** What an entry point takes from outside. A test that runs one in its own process passes other values. */
export interface Host {
  process: Pick<NodeJS.Process, 'env' | 'cwd' | 'stdin' | 'stdout' | 'stderr' | 'on' | 'emit' | 'exit'>;
  clock: Clock;
}

/** The runner waits 7.5 seconds after SIGINT. By then the work that is left is not worth the wait. */
const GRACE_MS = 7000;

const EXIT_CODES = { SIGINT: 130, SIGTERM: 143 };

export interface Interrupt {
  /** Aborts on SIGINT or SIGTERM. */
  signal: AbortSignal;
  exitCode(): number | undefined;
  /** For a server. The first signal then aborts only what this gives, and only a second one interrupts. */
  softenFirstSignal(): AbortSignal;
}

export function abortOnSignals(host: Pick<NodeJS.Process, 'on' | 'exit'>): Interrupt {
  const [soft, hard] = [new AbortController(), new AbortController()];
  let isSoftened = false;
  let exitCode: number | undefined;
  for (const [name, code] of Object.entries(EXIT_CODES)) {
    host.on(name, () => {
      const isFirst = !soft.signal.aborted;
      soft.abort();
      if (isFirst && isSoftened) return;
      exitCode ??= code;
      hard.abort(new Error(`Cancelled by ${name}.`));
      setTimeout(() => host.exit(code), GRACE_MS).unref();
    });
  }
  return {
    signal: hard.signal,
    exitCode: () => exitCode,
    softenFirstSignal() {
      isSoftened = true;
      return soft.signal;
    },
  };
}

/** The process that the Action or the command runs in, and its signals. */
import type { Clock } from '../../lib/util/clock.js';

/** What an entry point takes from outside. A test that runs one in its own process passes other values. */
export interface Host {
  process: Pick<NodeJS.Process, 'env' | 'cwd' | 'stdin' | 'stdout' | 'stderr' | 'on' | 'emit' | 'exit'>;
  clock: Clock;
}

/** How long clean-up may take after a signal. The Actions runner waits 7.5 seconds after SIGINT. */
const GRACE_MS = 7000;

const EXIT_CODES = { SIGINT: 130, SIGTERM: 143 };

export interface Interrupt {
  /** Aborts on SIGINT or SIGTERM. */
  signal: AbortSignal;
  exitCode(): number | undefined;
  /**
   * For a server. After this call, the first SIGINT or SIGTERM aborts only the returned signal. A second one
   * aborts `signal`.
   */
  enableGracefulShutdown(): AbortSignal;
}

export function abortOnSignals(host: Pick<NodeJS.Process, 'on' | 'exit'>): Interrupt {
  const [shutdown, cancel] = [new AbortController(), new AbortController()];
  let isGraceful = false;
  let exitCode: number | undefined;
  for (const [name, code] of Object.entries(EXIT_CODES)) {
    host.on(name, () => {
      const isFirst = !shutdown.signal.aborted;
      shutdown.abort();
      if (isFirst && isGraceful) return;
      exitCode ??= code;
      cancel.abort(new Error(`Cancelled by ${name}.`));
      setTimeout(() => host.exit(code), GRACE_MS).unref();
    });
  }
  return {
    signal: cancel.signal,
    exitCode: () => exitCode,
    enableGracefulShutdown() {
      isGraceful = true;
      return shutdown.signal;
    },
  };
}

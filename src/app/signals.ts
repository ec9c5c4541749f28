/** The runner waits 7.5 seconds after SIGINT. By then the work that is left is not worth the wait. */
const GRACE_MS = 7000;

const EXIT_CODES = { SIGINT: 130, SIGTERM: 143 };

/** A signal that aborts on SIGINT or SIGTERM, and the exit code that then goes with it. */
export function abortOnSignals(host: Pick<NodeJS.Process, 'on' | 'exit'>): {
  signal: AbortSignal;
  exitCode(): number | undefined;
} {
  const controller = new AbortController();
  let exitCode: number | undefined;
  for (const [name, code] of Object.entries(EXIT_CODES)) {
    host.on(name, () => {
      exitCode ??= code;
      controller.abort(new Error(`Cancelled by ${name}.`));
      setTimeout(() => host.exit(code), GRACE_MS).unref();
    });
  }
  return { signal: controller.signal, exitCode: () => exitCode };
}

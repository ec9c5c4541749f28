/** Runs an entry point in the test's own process, which is many times quicker than starting the bundle. */
import { EventEmitter } from 'node:events';
import { PassThrough } from 'node:stream';
import { finished } from 'node:stream/promises';

/** VISOR_TEST_NODE names a Node executable, and makes every test run the bundle with it. */
export const ALWAYS_BUNDLE = Boolean(process.env.VISOR_TEST_NODE);
export const NODE = process.env.VISOR_TEST_NODE || process.execPath;

/** Calls `main` with a fake `process`, and returns the other side of it, which looks like the result of `spawn`. */
export function spawnInProcess(main, { cwd, env }) {
  const [stdin, stdout, stderr] = [new PassThrough(), new PassThrough(), new PassThrough()];
  const fake = Object.assign(new EventEmitter(), { stdin, stdout, stderr, exit, cwd: () => cwd });
  fake.env = Object.fromEntries(
    Object.entries(env).flatMap(([name, value]) => (value === undefined ? [] : [[name, String(value)]])),
  );
  const child = Object.assign(new EventEmitter(), { stdin, stdout, stderr, kill, exitCode: null });

  function exit(code) {
    if (child.exitCode !== null) return;
    child.exitCode = code;
    child.emit('exit', code, null);
    const drained = [stdout, stderr].map((stream) => {
      stream.write = () => true;
      return finished(stream.end());
    });
    void Promise.allSettled(drained).then(() => child.emit('close', code, null));
  }

  /** Nothing can end a function at once, so SIGKILL cancels the run. To test a crash, run the bundle. */
  function kill(signal = 'SIGTERM') {
    if (child.exitCode !== null) return;
    for (const name of signal === 'SIGKILL' ? ['SIGTERM', 'SIGTERM'] : [signal]) fake.emit(name);
  }

  main(fake).then(exit, (error) => {
    stderr.write(`${error?.stack ?? error}\n`);
    exit(1);
  });
  return child;
}

/** The one entry of the bundle. Each entry point loads on demand, so all three share their chunks. */
import { hasProxy } from '../lib/http/proxy.js';
import { systemClock } from '../lib/util/clock.js';

export { loadConfig, resolveChecks, runChecks } from './sdk/sdk.js';

export async function startAction(): Promise<void> {
  await setUpProxy();
  return exit(await (await import('./action/main.js')).main());
}

export async function startCli(): Promise<void> {
  const argv = process.argv.slice(2);
  const mode = argv.join(' ');
  if (/(^| )--mode[ =]github-actions( |$)/.test(mode)) return startAction();
  await setUpProxy();
  return exit(await (await import('./cli/main.js')).main(argv, { process, clock: systemClock }));
}

async function setUpProxy(): Promise<void> {
  if (hasProxy(process.env)) (await import('../lib/http/proxy-dispatcher.js')).useProxy(process.env);
}

/** Once the output is written, nothing that a step left open (a pipe, a socket, stdin) may keep the process up. */
async function exit(code: number): Promise<never> {
  await Promise.all(
    [process.stdout, process.stderr].map((stream) => new Promise((done) => stream.write('', done))),
  );
  process.exit(code);
}

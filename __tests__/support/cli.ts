import { spawn } from 'node:child_process';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { fastClock } from './clock.js';
import { ALWAYS_BUNDLE, NODE, spawnInProcess } from './fake-process.js';
import { cleanEnv, scratchDir, writeFiles } from './scratch.js';

export const PROJECT_ROOT = fileURLToPath(new URL('../..', import.meta.url));

/**
 * Starts the command: in this process, or with `bundle` as a process of its own, on the real clock.
 * `finished` resolves to `{ exitCode, stdout, stderr }`.
 */
export function startVisor(
  args,
  {
    cwd,
    env = {},
    input = '',
    installedAt = PROJECT_ROOT,
    bundle = installedAt !== PROJECT_ROOT,
    clock = fastClock(),
  },
) {
  const options = { cwd, env: { ...cleanEnv, ...env } };
  const child =
    bundle || ALWAYS_BUNDLE
      ? spawn(NODE, [join(installedAt, 'dist/cli.js'), ...args], options)
      : spawnInProcess(async (process) => {
          const { main } = await import('../../src/entrypoints/cli/main.js');
          return main(args, { process, clock });
        }, options);
  const output = { stdout: '', stderr: '' };
  for (const name of ['stdout', 'stderr'])
    child[name].setEncoding('utf8').on('data', (text) => (output[name] += text));
  // The command is free to end without reading its input.
  child.stdin.on('error', () => child.stdin.destroy()).end(input);
  const finished = new Promise((resolve) =>
    child.on('close', (exitCode) => resolve({ exitCode, ...output })),
  );
  return { child, finished };
}

export const visor = (args, options) => startVisor(args, options).finished;

/** Runs a config, given as YAML or as data, in a folder of its own. `steps` has each JSON entry by name. */
export async function runConfig(config, { args = [], files = {}, cwd = scratchDir(), ...options } = {}) {
  const text = typeof config === 'string' ? config : JSON.stringify({ version: '1.0', ...config }, null, 2);
  writeFiles(cwd, { ...files, '.visor.yaml': text });
  const run = await visor(['--output', 'json', ...args], { cwd, ...options });
  const entries = Object.values(JSON.parse(run.stdout)).flat();
  return { ...run, cwd, steps: Object.fromEntries(entries.map((entry) => [entry.checkName, entry])) };
}

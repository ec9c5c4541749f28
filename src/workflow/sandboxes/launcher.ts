/**
 * Every engine starts the same small shell program, which takes the variables and the script from the first two
 * lines of its input. So neither stands in any argv or file, their size has no limit, and a step's PATH or LD_PRELOAD
 * cannot act on the engine, which runs unconfined.
 */
import type { Env } from '../../lib/util/values.js';
import { runProcess, type ProcessOptions, type ProcessResult } from '../../lib/os/process.js';
import type { ConfinedCommand } from './sandbox.js';

/** Tells the engine's failure from the command's, as they share their exit codes. */
const STARTED = 'visor: the sandbox is up\n';

export const LAUNCHER =
  'IFS= read -r __setup && IFS= read -r __script && eval "$(printf %b "$__setup")" && eval "$(printf %b "$__script")"';

/** For an engine that would hand on its own environment. */
export const BARE_SHELL = ['/usr/bin/env', '-i', '/bin/sh', '-c', LAUNCHER];

export interface Engine {
  program: string;
  args: string[];
  env: Env;
  /** Shell commands to run inside, once the variables are set. */
  setup?: string[];
  /** What to do when the program is missing. */
  remedy: string;
}

export const quoted = (text: string): string => `'${text.replaceAll("'", "'\\''")}'`;

const asLine = (text: string): string =>
  `${text.replaceAll('\0', '').replaceAll('\\', '\\\\').replaceAll('\n', '\\n')}\n`;

export async function launch(engine: Engine, command: ConfinedCommand): Promise<ProcessResult> {
  const { script, cwd, env, stdin = '', timeoutMs, signal, attach } = command;
  const setup = [
    ...Object.entries(env)
      .filter(([name, value]) => value !== undefined && /^[A-Za-z_]\w*$/.test(name))
      .map(([name, value = '']) => `command export ${name}=${quoted(value)}`),
    ...(engine.setup ?? []),
    `cd ${quoted(cwd)} && printf %s ${quoted(attach ? '' : STARTED)} >&2`,
  ];
  const input = asLine(setup.join('\n')) + asLine(script) + stdin;
  const result = await runEngine(engine, { stdin: input, timeoutMs, signal, attach });
  // Whoever is attached has seen what the engine said.
  if (attach) return result;
  const start = result.stderr.indexOf(STARTED);
  if (start >= 0) return { ...result, stderr: result.stderr.subarray(start + STARTED.length) };
  if (result.stopped) return result;
  throw failureOf(engine.program, result);
}

export const runEngine = (
  { program, args, env, remedy }: Engine,
  options: Omit<ProcessOptions, 'cwd' | 'env'>,
): Promise<ProcessResult> =>
  runProcess(program, args, { ...options, cwd: '/', env }).catch((error: unknown) => {
    options.signal?.throwIfAborted();
    throw new Error(`${program} could not be started. ${remedy}`, { cause: error });
  });

export const failureOf = (program: string, { stderr, exitCode }: ProcessResult): Error =>
  new Error(stderr.toString().trim().slice(-2000) || `${program} ended with code ${exitCode}.`);

/**
 * What a sandbox is, and how a command is started in one.
 *
 * Every engine starts the same small shell program, the launcher, which reads the variables and the script from the
 * first two lines of its stdin. So neither appears in argv or in a file, their size has no limit, and a step's PATH or
 * LD_PRELOAD cannot affect the engine, which runs outside the sandbox.
 */
import { singleQuoted } from '../../config/lang/liquid/shell/variables.js';
import { runProcess, type ProcessOptions, type ProcessResult } from '../../lib/os/process.js';
import type { Env } from '../../lib/util/values.js';

export interface Mount {
  host: string;
  /** The path at which the command sees the mount. */
  inside: string;
  readOnly: boolean;
}

/** What a command may access. Where two mounts overlap, the later one wins. */
export interface SandboxAccess extends Pick<ProcessOptions, 'limits'> {
  mounts: Mount[];
  network: boolean;
}

/** `cwd` is a path inside the sandbox. */
export interface SandboxCommand extends SandboxAccess, ProcessOptions {
  script: string;
  signal: AbortSignal;
}

/** Runs a command. Rejects if the engine could not start it, and then the command has not run. */
export type Sandbox = (command: SandboxCommand) => Promise<ProcessResult>;

/** Printed before the script runs. Exit codes alone cannot tell a failed engine from a failed command. */
const STARTED_MARKER = 'visor: the sandbox is up\n';

export const LAUNCHER =
  'IFS= read -r __setup && IFS= read -r __script && eval "$(printf %b "$__setup")" && eval "$(printf %b "$__script")"';

/** The launcher with an empty environment, for engines that would pass their own to the command. */
export const CLEAN_ENV_LAUNCHER = ['/usr/bin/env', '-i', '/bin/sh', '-c', LAUNCHER];

/** A call of the program that provides the sandbox: bwrap, docker or sandbox-exec. */
export interface EngineCall {
  program: string;
  args: string[];
  env: Env;
  /** Shell commands to run in the sandbox, once the variables are set. */
  setup?: string[];
  /** What to do when the program is missing. */
  remedy: string;
}

const encodeLine = (text: string): string =>
  `${text.replaceAll('\0', '').replaceAll('\\', '\\\\').replaceAll('\n', '\\n')}\n`;

export async function launchInSandbox(engine: EngineCall, command: SandboxCommand): Promise<ProcessResult> {
  const { script, cwd, env, stdin = '', timeoutMs, signal, attach, limits } = command;
  const setup = [
    ...Object.entries(env)
      .filter(([name, value]) => value !== undefined && /^[A-Za-z_]\w*$/.test(name))
      .map(([name, value = '']) => `command export ${name}=${singleQuoted(value)}`),
    ...(engine.setup ?? []),
    `cd ${singleQuoted(cwd)} && printf %s ${singleQuoted(attach ? '' : STARTED_MARKER)} >&2`,
  ];
  const input = encodeLine(setup.join('\n')) + encodeLine(script) + stdin;
  const result = await runEngine(engine, { stdin: input, timeoutMs, signal, attach, limits });
  // An attached caller has already read the engine's stderr.
  if (attach) return result;
  const start = result.stderr.indexOf(STARTED_MARKER);
  if (start >= 0) return { ...result, stderr: result.stderr.subarray(start + STARTED_MARKER.length) };
  if (result.stopped) return result;
  throw engineError(engine.program, result);
}

export const runEngine = (
  { program, args, env, remedy }: EngineCall,
  options: Omit<ProcessOptions, 'cwd' | 'env'>,
): Promise<ProcessResult> =>
  runProcess(program, args, { ...options, cwd: '/', env }).catch((error: unknown) => {
    options.signal?.throwIfAborted();
    throw new Error(`${program} could not be started. ${remedy}`, { cause: error });
  });

export const engineError = (program: string, { stderr, exitCode }: ProcessResult): Error =>
  new Error(stderr.toString().trim().slice(-2000) || `${program} ended with code ${exitCode}.`);

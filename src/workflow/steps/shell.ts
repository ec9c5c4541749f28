import { resolve } from 'node:path';
import { formatDuration } from '../../lib/util/deadline.js';
import { decodeText } from '../../lib/util/text.js';
import type { Env } from '../../lib/util/values.js';
import { MAX_OUTPUT_BYTES, runShell, type ProcessResult } from '../../lib/os/process.js';
import type { StepCall } from './call.js';

export interface ShellRequest {
  script: string;
  stdin?: string;
  /** From the working directory. */
  cwd?: string;
  env?: Env;
  /** Keeps variables from the command. */
  admits?(name: string, value: string): boolean;
  timeoutMs?: number;
  signal?: AbortSignal;
}

export interface ShellResult {
  stdout: string;
  stderr: string;
  exitCode: number;
  /** Why Visor ended the command, if it did. */
  stopped?: { isTimeout: boolean; message: string };
}

/** Every command of a step goes through here: its own, its tools' and its script's. */
export async function runCommand(call: StepCall, request: ShellRequest): Promise<ShellResult> {
  const { timeoutMs } = request;
  const { stdout, stderr, exitCode, stopped } = await start(call, request);
  const messages = {
    timeout: `Command timed out after ${formatDuration(timeoutMs ?? 0)}.`,
    cancelled: 'Command was cancelled.',
    'too-much-output': `Command printed more than ${MAX_OUTPUT_BYTES / 2 ** 20} MiB.`,
  };
  return {
    stdout: decodeOutput(stdout),
    stderr: decodeOutput(stderr),
    exitCode,
    stopped: stopped && { isTimeout: stopped === 'timeout', message: messages[stopped] },
  };
}

async function start(call: StepCall, request: ShellRequest): Promise<ProcessResult> {
  const { script, stdin, timeoutMs, signal = call.services.signal, admits = () => true } = request;
  const variables = Object.entries({ ...(await call.childEnv()), ...request.env });
  const env = Object.fromEntries(variables.filter(([name, value = '']) => admits(name, value)));
  const options = { cwd: resolve(call.services.cwd, request.cwd ?? ''), env, stdin, timeoutMs, signal };
  const sandbox = call.keys.sandbox || call.config.settings.sandbox;
  if (!sandbox) return runShell(script, options);
  const ownNames = Object.keys({ ...call.keys.env, ...request.env });
  return (await import('./sandboxed.js')).runSandboxed(call, sandbox, { ...options, script, ownNames });
}

/** NUL-separated output can look like UTF-16, so only a byte-order mark counts. */
const decodeOutput = (bytes: Buffer): string =>
  (bytes[0] ?? 0) >= 0xef ? decodeText(bytes) : bytes.toString();

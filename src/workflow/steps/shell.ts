/** Runs the shell commands of steps, tools and scripts, and interprets their output. */
import { resolve } from 'node:path';
import type { StepOutcome } from '../../lib/domain/result.js';
import { withSafeDirectory } from '../../lib/git/safe-directory.js';
import { MAX_OUTPUT_BYTES, runShell, type ProcessResult } from '../../lib/os/process.js';
import { formatDuration } from '../../lib/util/deadline.js';
import { decodeText, truncate } from '../../lib/util/text.js';
import { parseJson, type Env } from '../../lib/util/values.js';
import type { SandboxContext } from './sandbox.js';

/** Where a step's commands run. */
export interface ShellRunner {
  cwd: string;
  signal: AbortSignal;
  childEnv(): Promise<Env>;
  /** Rejects if no process may start in the folder, because of the code that it holds. */
  admit?(cwd: string): Promise<void>;
  /** Present when the step or the config names a sandbox. */
  sandbox?: SandboxContext;
}

interface ShellRequest {
  script: string;
  stdin?: string;
  /** Relative to the working directory. */
  cwd?: string;
  env?: Env;
  /** Filters the environment variables that the command gets. */
  allowsVariable?(name: string, value: string): boolean;
  /** The caller has checked the folder, or the command only reads. */
  isAdmitted?: boolean;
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

export async function runCommand(shell: ShellRunner, request: ShellRequest): Promise<ShellResult> {
  const { timeoutMs } = request;
  const { stdout, stderr, exitCode, stopped } = await startProcess(shell, request);
  const messages = {
    timeout: `Command timed out after ${formatDuration(timeoutMs ?? 0)}.`,
    cancelled: 'Command was cancelled.',
    'too-much-output': `Command printed more than ${MAX_OUTPUT_BYTES / 2 ** 20} MiB.`,
    'too-many-processes': 'Command started too many processes.',
  };
  return {
    stdout: decodeOutput(stdout),
    stderr: decodeOutput(stderr),
    exitCode,
    stopped: stopped && { isTimeout: stopped === 'timeout', message: messages[stopped] },
  };
}

async function startProcess(shell: ShellRunner, request: ShellRequest): Promise<ProcessResult> {
  const { script, stdin, timeoutMs, signal = shell.signal, allowsVariable = () => true } = request;
  const variables = Object.entries({ ...(await shell.childEnv()), ...request.env });
  const env = Object.fromEntries(variables.filter(([name, value = '']) => allowsVariable(name, value)));
  const options = { cwd: resolve(shell.cwd, request.cwd ?? ''), env, stdin, timeoutMs, signal };
  const { sandbox } = shell;
  if (!request.isAdmitted) await shell.admit?.(options.cwd);
  // A model, whose variables are filtered, has no way to mark the workspace safe for git.
  if (!sandbox && request.allowsVariable)
    return withSafeDirectory(env, (env) => runShell(script, { ...options, env }));
  if (!sandbox) return runShell(script, options);
  const declaredNames = Object.keys({ ...sandbox.declaredEnv, ...request.env });
  return (await import('./sandbox.js')).runSandboxed(sandbox, { ...options, script, declaredNames });
}

/** NUL-separated output can look like UTF-16, so only a byte-order mark counts. */
const decodeOutput = (bytes: Buffer): string =>
  (bytes[0] ?? 0) >= 0xef ? decodeText(bytes) : bytes.toString();

const MAX_DETAIL_CHARS = 2000;
/** Each attempt may parse the whole output, so their number is limited. */
const MAX_PARSE_ATTEMPTS = 200;

/** Parses the output as JSON, else its last JSON object or array that fills whole lines, else returns the text. */
export function parseStdout(text: string): { value: unknown; text: string } {
  const whole = parseJson(text);
  if (whole !== undefined) return { value: whole, text };
  const ends = [...text.matchAll(/[}\]](?=[ \t\r]*$)/gm)]
    .map((match) => match.index + 1)
    .slice(-MAX_PARSE_ATTEMPTS);
  for (const end of ends.reverse()) {
    const start = findOpeningBracket(text, end);
    const isAtLineStart = start >= 0 && !text.slice(text.lastIndexOf('\n', start) + 1, start).trim();
    const value = isAtLineStart ? parseJson(text.slice(start, end)) : undefined;
    if (value !== undefined) return { value, text: text.slice(start, end) };
  }
  return { value: text, text };
}

/** Walks back from a closing bracket to the one that opens it. A JSON string never spans lines. */
function findOpeningBracket(text: string, end: number): number {
  let depth = 0;
  let inString = false;
  for (let index = end - 1; index >= 0; index--) {
    const char = text[index];
    if (char === '"' && !isEscaped(text, index)) inString = !inString;
    else if (inString && char === '\n') return -1;
    else if (!inString && (char === '}' || char === ']')) depth++;
    else if (!inString && (char === '{' || char === '[') && --depth === 0) return index;
  }
  return -1;
}

function isEscaped(text: string, index: number): boolean {
  let start = index;
  while (text[start - 1] === '\\') start--;
  return (index - start) % 2 === 1;
}

type Mask = (text: string) => string;

export function exitMessage(exitCode: number, stdout: string, stderr: string, mask: Mask): string {
  const detail = truncate(mask(stderr.trim() || stdout.trim()), MAX_DETAIL_CHARS);
  return `Command failed with exit code ${exitCode}${detail ? `: ${detail}` : '.'}`;
}

export function exitFailureOutcome(
  exitCode: number,
  stdout: string,
  stderr: string,
  mask: Mask = (text) => text,
): StepOutcome {
  const message = exitMessage(exitCode, stdout, stderr, mask);
  return {
    fault: { ruleId: 'command/execution_error', message },
    output: {
      error: true,
      exit_code: exitCode,
      exitCode,
      message,
      text: message,
      ...(stdout && { stdout }),
      stderr,
    },
  };
}

import { spawn, type ChildProcess, type ChildProcessWithoutNullStreams } from 'node:child_process';
import { writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import type { Env } from '../util/values.js';
import { withTemporaryFolder } from './files.js';

export type PipedProcess = ChildProcessWithoutNullStreams;

export interface ProcessOptions {
  cwd: string;
  env: Env;
  stdin?: string;
  timeoutMs?: number;
  signal?: AbortSignal;
  /**
   * For a long-running server: receives the process once it has started. Stdin stays open, and no output is
   * collected.
   */
  attach?(child: PipedProcess): void;
}

export interface ProcessResult {
  stdout: Buffer;
  stderr: Buffer;
  /** 128 when a signal ended the process. */
  exitCode: number;
  /** Set when Visor ended the process. */
  stopped?: 'timeout' | 'cancelled' | 'too-much-output';
}

export const MAX_OUTPUT_BYTES = 256 * 1024 * 1024;
const GRACE_MS = 1000;
/** Linux refuses a single argument of 128 KiB. */
const MAX_ARGUMENT_BYTES = 100_000;

/** Runs a program in its own process group, so that stopping it also stops its child processes. */
export function runProcess(program: string, args: string[], options: ProcessOptions): Promise<ProcessResult> {
  const { cwd, env, stdin, timeoutMs, signal, attach } = options;
  return new Promise((resolve, reject) => {
    signal?.throwIfAborted();
    const child = spawn(program, args, { cwd, env, detached: process.platform !== 'win32' });
    const output = { stdout: [] as Buffer[], stderr: [] as Buffer[] };
    const timers: NodeJS.Timeout[] = [];
    let stopped: ProcessResult['stopped'];
    let bytes = 0;

    // A background process may hold the pipes open long after the program itself has ended.
    const closePipes = (): void => [child.stdout, child.stderr].forEach((pipe) => pipe.destroy());
    const stop = (reason: ProcessResult['stopped']): void => {
      if (stopped) return;
      stopped = reason;
      killProcessGroup(child, 'SIGTERM');
      timers.push(setTimeout(() => killProcessGroup(child, 'SIGKILL'), GRACE_MS));
    };
    const cancel = (): void => stop('cancelled');
    const cleanUp = (): void => {
      timers.forEach(clearTimeout);
      signal?.removeEventListener('abort', cancel);
    };

    if (timeoutMs) timers.push(setTimeout(() => stop('timeout'), timeoutMs));
    signal?.addEventListener('abort', cancel);
    for (const name of attach ? [] : (['stdout', 'stderr'] as const)) {
      child[name].on('data', (chunk: Buffer) => {
        bytes += chunk.length;
        if (bytes > MAX_OUTPUT_BYTES) stop('too-much-output');
        else output[name].push(chunk);
      });
    }
    // A program may exit without reading its input.
    child.stdin.on('error', () => child.stdin.destroy());
    if (attach) child.once('spawn', () => attach(child)).stdin.write(stdin ?? '');
    else child.stdin.end(stdin);
    child.on('error', (error) => {
      cleanUp();
      reject(new Error(`Could not start ${program} in ${cwd}: ${error.message}`, { cause: error }));
    });
    child.on('exit', () => {
      timers.forEach(clearTimeout);
      if (stopped) killProcessGroup(child, 'SIGKILL');
      timers.push(setTimeout(() => setImmediate(closePipes), GRACE_MS));
    });
    child.on('close', (code) => {
      cleanUp();
      const [stdout, stderr] = [Buffer.concat(output.stdout), Buffer.concat(output.stderr)];
      resolve({ stdout, stderr, exitCode: code ?? 128, stopped });
    });
  });
}

export async function runShell(
  script: string,
  options: ProcessOptions,
  shell = 'sh',
): Promise<ProcessResult> {
  if (Buffer.byteLength(script) < MAX_ARGUMENT_BYTES) return runProcess(shell, ['-c', script], options);
  return withTemporaryFolder(async (folder) => {
    await writeFile(join(folder, 'exec.sh'), script);
    return runProcess(shell, [join(folder, 'exec.sh')], options);
  });
}

export function killProcessGroup(child: ChildProcess, signal: NodeJS.Signals): void {
  if (child.pid === undefined) return;
  try {
    process.kill(-child.pid, signal);
  } catch {
    // The group is gone already, or the platform has none.
    child.kill(signal);
  }
}

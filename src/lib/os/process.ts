import { spawn, type ChildProcess, type ChildProcessWithoutNullStreams } from 'node:child_process';
import { readdirSync, readFileSync } from 'node:fs';
import { writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import type { Env } from '../util/values.js';
import { withTemporaryFolder } from './files.js';

export type PipedProcess = ChildProcessWithoutNullStreams;

export interface ProcessLimits {
  outputBytes: number;
  /** Counted only on Linux. */
  processes: number;
}

export interface ProcessOptions {
  cwd: string;
  env: Env;
  stdin?: string;
  timeoutMs?: number;
  signal?: AbortSignal;
  /** For code that nobody has checked. Its background processes also end when it does. */
  limits?: ProcessLimits;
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
  stopped?: 'timeout' | 'cancelled' | 'too-much-output' | 'too-many-processes';
}

export const MAX_OUTPUT_BYTES = 256 * 1024 * 1024;
const GRACE_MS = 1000;
const COUNT_INTERVAL_MS = 100;
/** Linux refuses a single argument of 128 KiB. */
const MAX_ARGUMENT_BYTES = 100_000;

/** Runs a program in its own process group, so that stopping it also stops its child processes. */
export function runProcess(program: string, args: string[], options: ProcessOptions): Promise<ProcessResult> {
  const { cwd, env, stdin, timeoutMs, signal, attach, limits } = options;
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
      killProcessGroup(child, limits ? 'SIGKILL' : 'SIGTERM');
      timers.push(setTimeout(() => killProcessGroup(child, 'SIGKILL'), GRACE_MS));
    };
    const cancel = (): void => stop('cancelled');
    const cleanUp = (): void => {
      timers.forEach(clearTimeout);
      signal?.removeEventListener('abort', cancel);
    };

    if (timeoutMs) timers.push(setTimeout(() => stop('timeout'), timeoutMs));
    if (limits && process.platform === 'linux') {
      // `ulimit` cannot do this: it counts all processes of the user, and does not bind root.
      const count = (): unknown =>
        countProcessesOf(child.pid ?? 0) > limits.processes && stop('too-many-processes');
      timers.push(setInterval(count, COUNT_INTERVAL_MS));
    }
    signal?.addEventListener('abort', cancel);
    for (const name of attach ? [] : (['stdout', 'stderr'] as const)) {
      child[name].on('data', (chunk: Buffer) => {
        bytes += chunk.length;
        if (bytes > (limits?.outputBytes ?? MAX_OUTPUT_BYTES)) stop('too-much-output');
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
      if (stopped || limits) killProcessGroup(child, 'SIGKILL');
      timers.push(setTimeout(() => setImmediate(closePipes), GRACE_MS));
    });
    child.on('close', (code) => {
      cleanUp();
      const [stdout, stderr] = [Buffer.concat(output.stdout), Buffer.concat(output.stderr)];
      resolve({ stdout, stderr, exitCode: code ?? 128, stopped });
    });
  });
}

/** The descendants of a process, and the members of its session whose parents have ended. */
function countProcessesOf(root: number): number {
  const members = new Map<number, number[]>();
  for (const name of readdirSync('/proc').filter((entry) => /^\d+$/.test(entry))) {
    let stat: string;
    try {
      stat = readFileSync(`/proc/${name}/stat`, 'latin1');
    } catch {
      // The process has ended meanwhile.
      continue;
    }
    // After the program's name come the state, the parent, the group and the session.
    const [, parent, , session] = stat
      .slice(stat.lastIndexOf(')') + 2)
      .split(' ')
      .map(Number);
    const owner = session === root ? root : (parent ?? 0);
    if (!members.has(owner)) members.set(owner, []);
    members.get(owner)?.push(Number(name));
  }
  const found = new Set([root]);
  for (const pid of found) for (const member of members.get(pid) ?? []) found.add(member);
  return found.size;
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

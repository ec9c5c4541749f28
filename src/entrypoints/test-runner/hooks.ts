import { toMilliseconds } from '../../config/durations.js';
import { keyPosition } from '../../config/positions.js';
import { formatDuration } from '../../lib/util/deadline.js';
import { messageOf, type Env } from '../../lib/util/values.js';
import { runShell } from '../../lib/os/process.js';
import type { AssertionFailure } from './assert/failure.js';
import type { Hook } from './suite-keys.js';

const DEFAULT_TIMEOUT_MS = 30_000;

export interface HookOptions {
  cwd: string;
  env: Env;
  /** Not set for clean-up hooks, which must run even after an interrupt. */
  signal?: AbortSignal;
}

/** Runs the named hook if it is defined. Resolves to the failure, or to undefined on success. */
export async function runHook<Name extends string>(
  hooks: Partial<Record<Name, Hook>>,
  name: Name,
  options: HookOptions,
): Promise<AssertionFailure | undefined> {
  const hook: Hook | undefined = hooks[name];
  if (hook === undefined) return undefined;
  const { exec, timeout } = typeof hook === 'string' ? { exec: hook, timeout: undefined } : hook;
  const failure = (what: string): AssertionFailure => ({
    at: keyPosition(hooks, name),
    message: `The ${name} hook ${what}`,
  });
  try {
    const timeoutMs = toMilliseconds(timeout) ?? DEFAULT_TIMEOUT_MS;
    const { exitCode, stopped, stdout, stderr } = await runShell(exec, { ...options, timeoutMs });
    if (stopped === 'timeout') return failure(`failed: it timed out after ${formatDuration(timeoutMs)}.`);
    if (exitCode === 0) return undefined;
    const printed = String(stderr).trim() || String(stdout).trim();
    return { ...failure(`failed with exit code ${exitCode}.`), ...(printed && { actual: printed }) };
  } catch (error) {
    return failure(`failed: ${messageOf(error)}`);
  }
}

import type { Dictionary } from '../../lib/util/values.js';
import type { RecorderMode } from './suite-keys.js';

/** A request that a recorder received, whether or not the request succeeded. */
export interface Request {
  provider: 'github' | 'slack';
  op: string;
  args: Dictionary;
  isWrite: boolean;
}

/**
 * The error with which a recorder fails every write, if the suite asks for errors. A simulated timeout fails at
 * once.
 */
export function simulatedError(mode: RecorderMode = {}): { status?: number; message: string } | undefined {
  if (mode.error_code) return { status: mode.error_code, message: `Simulated error ${mode.error_code}` };
  return mode.timeout_ms ? { message: `Simulated timeout after ${mode.timeout_ms} ms` } : undefined;
}

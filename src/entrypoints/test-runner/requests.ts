import type { Dictionary } from '../../lib/util/values.js';
import type { RecorderMode } from './suite-keys.js';

/** A request that a recorder took, whether or not it succeeded. */
export interface Request {
  provider: 'github' | 'slack';
  op: string;
  args: Dictionary;
  isWrite: boolean;
}

/** How a recorder in an error mode turns a write down. A timeout is not waited for. */
export function refusalOf(mode: RecorderMode = {}): { status?: number; message: string } | undefined {
  if (mode.error_code) return { status: mode.error_code, message: `Simulated error ${mode.error_code}` };
  return mode.timeout_ms ? { message: `Simulated timeout after ${mode.timeout_ms} ms` } : undefined;
}

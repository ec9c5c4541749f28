import type { Dictionary } from '../core/values.js';

/** Anything that a model, a script or a hook can call. */
export interface Tool {
  name: string;
  description: string;
  /** A JSON Schema of type `object`. */
  inputSchema: Dictionary;
  /** Rejects with a message that tells the caller what to do differently. */
  call(args: Dictionary, signal: AbortSignal): Promise<unknown>;
}

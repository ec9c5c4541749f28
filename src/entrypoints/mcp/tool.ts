import type { Key } from '../../config/keys.js';
import type { RunEvent } from '../../lib/domain/result.js';
import type { Dictionary } from '../../lib/util/values.js';
import { readArguments } from './arguments.js';

export interface Call {
  signal: AbortSignal;
  /** The paths of the client's roots. */
  roots(): Promise<string[]>;
  onEvent?(event: RunEvent): void;
}

export interface Reply {
  text: string;
  isError?: boolean;
}

export interface ServedTool<Arguments = Dictionary> {
  name: string;
  description: string;
  input: Key;
  isReadOnly?: boolean;
  /** Rejects with a message that tells the caller what to do differently. */
  call(args: Arguments, call: Call): Promise<Reply>;
}

export const defineTool = <Arguments>(
  tool: ServedTool<Arguments> & { input: Key<Arguments> },
): ServedTool => ({
  ...tool,
  call: async (given, call) => tool.call(await readArguments(tool.input, given), call),
});

export const jsonReply = (value: object, isError?: boolean): Reply => ({
  text: JSON.stringify(value),
  isError,
});

import type { Key } from '../../config/keys.js';
import type { RunEvent } from '../../lib/domain/result.js';
import type { Dictionary } from '../../lib/util/values.js';
import { parseArguments } from './arguments.js';

export interface McpCall {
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
  /** On failure, rejects with a message that tells the client how to correct the call. */
  call(args: Arguments, call: McpCall): Promise<Reply>;
}

export const defineTool = <Arguments>(
  tool: ServedTool<Arguments> & { input: Key<Arguments> },
): ServedTool => ({
  ...tool,
  call: async (args, call) => tool.call(await parseArguments(tool.input, args), call),
});

export const jsonReply = (value: object, isError?: boolean): Reply => ({
  text: JSON.stringify(value),
  isError,
});

import { within, type Span } from '../../lib/domain/trace.js';
import type { Dictionary } from '../../lib/util/values.js';

/** Anything that a model, a script or a hook can call. */
export interface Tool {
  name: string;
  description: string;
  /** A JSON Schema of type `object`. */
  inputSchema: Dictionary;
  /** Rejects with a message that tells the caller what to do differently. */
  call(args: Dictionary, signal: AbortSignal): Promise<unknown>;
}

/** The same tool, with a span for each call. Arguments and results stay out of it. */
export function traced(tool: Tool, parent: Span | undefined): Tool {
  if (!parent) return tool;
  const attributes = { 'gen_ai.operation.name': 'execute_tool', 'gen_ai.tool.name': tool.name };
  return {
    ...tool,
    call: (args, signal) =>
      within(parent.child(`execute_tool ${tool.name}`, attributes), () => tool.call(args, signal)),
  };
}

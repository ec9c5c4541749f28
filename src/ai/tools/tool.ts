/** What a tool is, and helpers for writing one. */
import { withSpan, type Span } from '../../lib/domain/trace.js';
import { DeadlineError, withDeadline } from '../../lib/util/deadline.js';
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

/** Wraps a tool so that each call gets a span. Arguments and results are not recorded. */
export function withTracing(tool: Tool, parent: Span | undefined): Tool {
  if (!parent) return tool;
  const attributes = { 'gen_ai.operation.name': 'execute_tool', 'gen_ai.tool.name': tool.name };
  return {
    ...tool,
    call: (args, signal) =>
      withSpan(parent.child(`execute_tool ${tool.name}`, attributes), () => tool.call(args, signal)),
  };
}

/** An external service that lists its tools: an MCP server, or a UTCP manual. */
export interface ToolSource {
  /** Such as `The MCP server at example.com`. */
  label: string;
  tools(signal: AbortSignal): Promise<Tool[]>;
  /** The last output of the server's process, as a sentence to append to an error message. */
  recentOutput?(): string;
}

/** Like `withDeadline`, but the timeout error names the source. */
export const withSourceDeadline = <T>(
  source: ToolSource,
  signal: AbortSignal,
  timeoutMs: number | undefined,
  work: (signal: AbortSignal) => Promise<T>,
): Promise<T> =>
  withDeadline({ signal }, timeoutMs, work).catch((error: unknown) => {
    if (!(error instanceof DeadlineError)) throw error;
    throw new DeadlineError(
      `${error.message} ${source.label} did not answer.${source.recentOutput?.() ?? ''}`,
    );
  });

/** Models send null or an empty string for an argument that they mean to leave out. */
export const isGiven = (value: unknown): boolean => value !== undefined && value !== null && value !== '';

export function optionalString(args: Dictionary, name: string): string | undefined {
  const value = args[name];
  if (!isGiven(value)) return undefined;
  if (typeof value !== 'string') throw new Error(`"${name}" must be a string.`);
  return value;
}

export function requiredString(args: Dictionary, name: string): string {
  const value = optionalString(args, name);
  if (value === undefined) throw new Error(`"${name}" is required.`);
  return value;
}

export function optionalCount(args: Dictionary, name: string): number | undefined {
  if (!isGiven(args[name])) return undefined;
  const count = Number(args[name]);
  if (!Number.isInteger(count) || count < 0) throw new Error(`"${name}" must be a whole number, 0 or more.`);
  return count;
}

export const escapeRegex = (text: string): string => text.replace(/[\\^$.*+?()[\]{}|]/g, '\\$&');

export const resultText = (result: unknown): string =>
  typeof result === 'string' ? result : JSON.stringify(result);

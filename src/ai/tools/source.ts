import { DeadlineError, withDeadline } from '../../lib/util/deadline.js';
import type { Tool } from './tool.js';

/** Something outside that must be asked which tools it has: an MCP server, or a UTCP manual. */
export interface ToolSource {
  /** Such as `The MCP server at example.com`. */
  label: string;
  tools(signal: AbortSignal): Promise<Tool[]>;
  /** What it printed last, as the end of a message. */
  lastWords?(): string;
}

/** `withDeadline`, whose error says who was waited for. */
export const waitFor = <T>(
  source: ToolSource,
  outer: AbortSignal,
  timeoutMs: number | undefined,
  work: (signal: AbortSignal) => Promise<T>,
): Promise<T> =>
  withDeadline(outer, timeoutMs, work).catch((error: unknown) => {
    if (!(error instanceof DeadlineError)) throw error;
    throw new DeadlineError(`${error.message} ${source.label} did not answer.${source.lastWords?.() ?? ''}`);
  });

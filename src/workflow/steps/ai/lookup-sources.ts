/** What every lookup is given, and the rule that a failed or slow one is skipped. */
import type { Project } from '../../../config/project.js';
import { describeError } from '../../../github/errors.js';
import type { Context } from '../../../lib/domain/context.js';
import type { RepositoryLookups } from '../../../lib/domain/lookups.js';
import type { Tree } from '../../../lib/domain/tree.js';
import { untilAborted, withDeadline } from '../../../lib/util/deadline.js';
import type { Env } from '../../../lib/util/values.js';
import type { ReviewInput } from '../../../review/input/review-input.js';
import type { ToolContext } from '../tools/context.js';

export interface LookupSources {
  context: Context;
  knowledge: RepositoryLookups | undefined;
  base: Tree;
  project: Project;
  /** The run's environment, without the config's `env`. */
  env: Env;
  isOnServer: boolean;
  reviewInput(): Promise<ReviewInput>;
  /** Calls the issue trackers' MCP servers. Its log, clock, signal and resources serve every lookup. */
  tools: ToolContext;
}

const LOOKUP_TIMEOUT_MS = 10_000;

export async function bestEffort<T>(
  { tools }: LookupSources,
  what: string,
  get: (signal: AbortSignal) => Promise<T[]> | undefined,
): Promise<T[]> {
  const lookUp = (signal: AbortSignal) => untilAborted(Promise.resolve(get(signal) ?? []), signal);
  try {
    return await withDeadline(tools, LOOKUP_TIMEOUT_MS, lookUp);
  } catch (error) {
    const cause = describeError(error);
    const warned = await tools.resources.get('lookup failures', async () => new Set<string>());
    tools.log[warned.has(cause) ? 'info' : 'warn'](`The review goes without ${what}: ${cause}`);
    warned.add(cause);
    return [];
  }
}

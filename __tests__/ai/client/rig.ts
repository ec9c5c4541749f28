import { createModelClient } from '../../../src/ai/client/models.js';
import { resolveTargets } from '../../../src/ai/client/targets.js';
import {
  ModelError,
  type ModelAnswer,
  type ModelChoice,
  type ModelLimits,
  type ModelQuery,
  type ModelTarget,
} from '../../../src/ai/client/types.js';
import type { Tool } from '../../../src/ai/tools/tool.js';
import type { Usage } from '../../../src/lib/domain/usage.js';
import { systemClock, type Clock } from '../../../src/lib/util/clock.js';
import { createLog } from '../../../src/lib/util/log.js';
import type { Env } from '../../../src/lib/util/values.js';
import {
  startModelServer,
  type ModelServer,
  type ModelServerOptions,
  type Respond,
  type ServedProvider,
} from '../../support/model-server.js';

export const SECRET = 'hunter2-hunter2';
export const VERDICT = { type: 'object', properties: { ok: { type: 'boolean' } }, required: ['ok'] };

const servers: ModelServer[] = [];
afterEach(() => Promise.all(servers.splice(0).map((server) => server.close())));

export function targetsFor(env: Env, choice: ModelChoice = {}): ModelTarget[] {
  const resolved = resolveTargets(choice, undefined, env);
  if ('missing' in resolved) throw new Error(`Missing: ${resolved.missing.variables}`);
  return resolved.targets;
}

interface RigOptions extends ModelServerOptions {
  model?: string;
  limits?: Partial<ModelLimits>;
  env?: Env;
  sleep?: Clock['sleep'];
  setTimeout?: Clock['setTimeout'];
}

/** The models of one run, pointed at a new loopback server that is closed after the test. */
export async function rig(provider: ServedProvider, respond: Respond, options: RigOptions = {}) {
  const server = await startModelServer(provider, respond, options);
  servers.push(server);
  const targets = targetsFor({ ...server.env, ...options.env }, { model: options.model });
  const usages: (Usage & { model: string })[] = [];
  const logs: string[] = [];
  const models = createModelClient(
    { maxTokens: 3_000_000, ...options.limits },
    {
      clock: {
        ...systemClock,
        sleep: options.sleep ?? systemClock.sleep,
        setTimeout: options.setTimeout ?? systemClock.setTimeout,
      },
      log: createLog((level, message) => logs.push(`${level}: ${message}`)),
      mask: (text) => text.replaceAll(SECRET, '***'),
    },
  );
  const ask = (question: Partial<ModelQuery> = {}): Promise<ModelAnswer> =>
    models.ask({
      targets,
      messages: [{ role: 'user', text: 'Is it fine?' }],
      tools: [],
      retry: { initialDelay: 1 },
      signal: new AbortController().signal,
      onUsage: (usage, model) => usages.push({ ...usage, model }),
      ...question,
    });
  return { server, requests: server.requests, targets, usages, logs, ask, models };
}

export async function failureOf(answer: Promise<ModelAnswer>): Promise<ModelError> {
  const outcome = await answer.catch((error: unknown) => error);
  if (outcome instanceof ModelError) return outcome;
  throw new Error(
    `Expected a ModelError, but got ${outcome instanceof Error ? outcome.stack : JSON.stringify(outcome)}`,
  );
}

export const tool = (
  name: string,
  call: Tool['call'],
  inputSchema: Tool['inputSchema'] = { type: 'object' },
): Tool => ({
  name,
  description: `The ${name} tool.`,
  inputSchema,
  call,
});

/** A promise that the test resolves, to order events without sleeping. */
export function latch(): { opened: Promise<void>; open: () => void } {
  let open = (): void => undefined;
  const opened = new Promise<void>((resolve) => (open = resolve));
  return { opened, open };
}

/** Lets nobody through until `count` have arrived. */
export function barrier(count: number): () => Promise<void> {
  const { opened, open } = latch();
  let arrived = 0;
  return () => {
    if (++arrived >= count) open();
    return opened;
  };
}

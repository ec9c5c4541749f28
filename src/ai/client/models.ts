import { Slots } from '../../lib/util/semaphore.js';
import { loadAdapter } from './providers/index.js';
import { Budget } from './budget.js';
import { Caller } from './caller.js';
import { converse } from './conversation.js';
import { Endpoint, type Shared } from './endpoint.js';
import type { ModelLimits, Models, ModelServices, ModelTarget } from './types.js';

/** Node's `fetch` gives up on a silent server after this long in any case. */
const STALL_TIMEOUT_MS = 300_000;

export function createModels(limits: ModelLimits, services: ModelServices): Models {
  const shared: Shared = {
    ...services,
    slots: new Slots(limits.concurrency || Infinity),
    budget: new Budget(limits.maxTokens),
    stallTimeoutMs: limits.stallTimeoutMs ?? STALL_TIMEOUT_MS,
  };
  const endpoints = new Map<string, Promise<Endpoint>>();

  function endpointFor(target: ModelTarget): Promise<Endpoint> {
    const { provider, model, baseUrl, region, apiKey, accessKeyId, secretAccessKey } = target;
    const key = JSON.stringify([provider, model, baseUrl, region, apiKey, accessKeyId, secretAccessKey]);
    const endpoint =
      endpoints.get(key) ?? loadAdapter(target).then((adapter) => new Endpoint(target, adapter, shared));
    endpoints.set(key, endpoint);
    return endpoint;
  }

  return { ask: (question) => converse(question, new Caller(question, endpointFor, services), services) };
}

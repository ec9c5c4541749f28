/**
 * The entry to the model client. A query passes through conversation.ts (the tool loop), retrying-client.ts,
 * endpoint.ts (the run's limits) and a provider's adapter, in that order.
 */
import { Semaphore } from '../../lib/util/semaphore.js';
import { runConversation } from './conversation.js';
import { Endpoint, type EndpointServices } from './endpoint.js';
import { TokenBudget } from './limits.js';
import { PROVIDERS } from './providers/registry.js';
import { RetryingClient } from './retrying-client.js';
import type { ModelClient, ModelLimits, ModelServices, ModelTarget } from './types.js';

/** Node's `fetch` gives up on a silent server after this long in any case. */
const STALL_TIMEOUT_MS = 300_000;

export function createModelClient(limits: ModelLimits, services: ModelServices): ModelClient {
  const endpointServices: EndpointServices = {
    ...services,
    semaphore: new Semaphore(limits.concurrency || Infinity),
    budget: new TokenBudget(limits.maxTokens),
    stallTimeoutMs: limits.stallTimeoutMs ?? STALL_TIMEOUT_MS,
  };
  const endpoints = new Map<string, Promise<Endpoint>>();

  function endpointFor(target: ModelTarget): Promise<Endpoint> {
    const { provider, model, baseUrl, region, apiKey, accessKeyId, secretAccessKey } = target;
    const key = JSON.stringify([provider, model, baseUrl, region, apiKey, accessKeyId, secretAccessKey]);
    const endpoint =
      endpoints.get(key) ??
      PROVIDERS[provider]
        .load()
        .then(({ connect }) => new Endpoint(target, connect(target), endpointServices));
    endpoints.set(key, endpoint);
    return endpoint;
  }

  return {
    ask: (query) => runConversation(query, new RetryingClient(query, endpointFor, services), services),
  };
}

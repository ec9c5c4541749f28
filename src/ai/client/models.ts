/**
 * The entry to the model client. A query passes through conversation.ts (the tool loop), retrying-client.ts,
 * endpoint.ts (the run's limits) and a provider's adapter, in that order.
 */
import { Semaphore } from '../../lib/util/semaphore.js';
import { Budget } from './budget.js';
import { lookUpModel } from './catalogue.js';
import { runConversation } from './conversation.js';
import { Endpoint, type EndpointServices } from './endpoint.js';
import { PROVIDERS } from './providers/registry.js';
import { RetryingClient } from './retrying-client.js';
import {
  ModelError,
  type ModelClient,
  type ModelLimits,
  type ModelServices,
  type ModelTarget,
} from './types.js';

/** Node's `fetch` gives up on a silent server after this long in any case. */
const STALL_TIMEOUT_MS = 300_000;

export function createModelClient(limits: ModelLimits, services: ModelServices): ModelClient {
  const endpointServices: EndpointServices = {
    ...services,
    semaphore: new Semaphore(limits.concurrency || Infinity),
    budget: new Budget(limits),
    stallTimeoutMs: limits.stallTimeoutMs ?? STALL_TIMEOUT_MS,
  };
  const endpoints = new Map<string, Promise<Endpoint | ModelError>>();

  async function openEndpoint(target: ModelTarget): Promise<Endpoint | ModelError> {
    const override = limits.models?.[target.model];
    const [{ connect }, facts] = await Promise.all([
      PROVIDERS[target.provider].load(),
      lookUpModel(target, override),
    ]);
    try {
      const adapter = await connect({ ...target, contextTokens: override?.context ?? target.contextTokens });
      if (limits.maxCost !== undefined && !facts.price && !adapter.isFree) {
        services.log.warn(
          `limits.max_cost cannot count ${target.model}, whose price is unknown. Give the price under \`models\`.`,
        );
      }
      const contextTokens = adapter.contextTokens ?? facts.contextTokens;
      return new Endpoint(target, adapter, { ...facts, contextTokens }, endpointServices);
    } catch (error) {
      if (error instanceof ModelError) return error;
      throw error;
    }
  }

  function endpointFor(target: ModelTarget): Promise<Endpoint | ModelError> {
    const key = JSON.stringify({ ...target, maxRetries: undefined, credentialSource: undefined });
    const endpoint = endpoints.get(key) ?? openEndpoint(target);
    endpoints.set(key, endpoint);
    return endpoint;
  }

  return {
    async ask(query) {
      const client = new RetryingClient(query, endpointFor, services);
      try {
        return await runConversation(query, client, services);
      } finally {
        endpointServices.budget.endConversation(query);
      }
    },
    async describe(target) {
      const endpoint = await endpointFor(target);
      return endpoint instanceof ModelError ? {} : endpoint.facts;
    },
    async signIn(target) {
      const endpoint = await endpointFor(target);
      return endpoint instanceof ModelError ? endpoint : undefined;
    },
  };
}

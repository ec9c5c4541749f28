/** Finds out how an agent wants to be spoken to. */
import { AGENT_CARD_PATH, AgentCard } from '@a2a-js/sdk';
import {
  ClientFactory,
  DefaultAgentCardResolver,
  JsonRpcTransportFactory,
  RestTransportFactory,
  type Client,
} from '@a2a-js/sdk/client';
import { isDictionary, messageOf, parseJson, valueAt } from '../../../lib/util/values.js';
import { guardedFetch, hostOf, httpUrl } from '../../../lib/http/http.js';
import { readBody, statusError } from '../../../ai/tools/responses.js';
import { addressUnder } from '../../../lib/http/urls.js';
import type { StepCall } from '../call.js';
import { expanded } from '../key-values.js';

export interface AgentKeys {
  agent_url?: string;
  agent_card?: string;
  auth?: { scheme?: 'bearer' | 'api_key'; token_env?: string; header_name?: string };
}

/** The endpoint does not know this dialect, so it has not acted on the request. */
export class NotUnderstood extends Error {}

const DIALECTS = ['JSONRPC', 'HTTP+JSON'].flatMap((protocolBinding) =>
  ['1.0', '0.3'].map((protocolVersion) => ({ protocolBinding, protocolVersion })),
);
const NO_SUCH_ROUTE = [404, 405];
/** JSON-RPC's "method not found", and A2A's "version not supported" in both bindings. */
const NO_SUCH_METHOD: unknown[] = [-32601, -32009, 'VERSION_NOT_SUPPORTED'];

/** The clients to try, in order: the one that the agent's card asks for, then one for each dialect. */
export async function clientsFor(call: StepCall<AgentKeys>, signal: AbortSignal): Promise<Client[]> {
  const [url, cardUrl] = expanded(call, [call.written.agent_url, call.written.agent_card]);
  const options = { fetchImpl: agentFetch(call, signal), legacyCompat: { enabled: true } };
  const cards = new DefaultAgentCardResolver(options);
  const factory = new ClientFactory({
    transports: [new JsonRpcTransportFactory(options), new RestTransportFactory(options)],
  });
  if (url && cardUrl) throw new Error('Give `agent_url` or `agent_card`, not both.');
  if (cardUrl) return [await factory.createFromAgentCard(await cards.resolve(httpUrl(cardUrl).href, ''))];
  if (!url)
    throw new Error("Give the agent's endpoint as `agent_url`, or the URL of its card as `agent_card`.");

  const guesses = DIALECTS.map((dialect) =>
    factory.createFromAgentCard(AgentCard.fromJSON({ supportedInterfaces: [{ url, ...dialect }] })),
  );
  const described = await cards
    .resolve(addressUnder(url, AGENT_CARD_PATH), '')
    .then(async (card) => [await factory.createFromAgentCard(servedAt(card, url))])
    .catch((error: unknown) => {
      call.services.log.debug(`${call.path}: No agent card: ${messageOf(error)}`);
      return [];
    });
  return Promise.all([...described, ...guesses]);
}

/** Behind a proxy, a card often names the agent's inner address. The token is for `url`'s origin alone. */
function servedAt(card: AgentCard, url: string): AgentCard {
  const supportedInterfaces = card.supportedInterfaces.map((entry) => {
    const { pathname, search } = new URL(entry.url, url);
    return { ...entry, url: Object.assign(new URL(url), { pathname, search }).href };
  });
  return { ...card, supportedInterfaces };
}

/** Hands the SDK only answers that are JSON. For any other, its own errors would not name the cause. */
function agentFetch(call: StepCall<AgentKeys>, signal: AbortSignal): typeof fetch {
  const { secrets } = call.services;
  const credential = credentialOf(call);
  return async (input, init) => {
    const headers = new Headers(init?.headers);
    if (credential) headers.set(...credential);
    const response = await guardedFetch(input, { ...init, headers, signal: init?.signal ?? signal });
    if (!response.ok) {
      const error = await statusError(response, secrets);
      const isUnknown = NO_SUCH_ROUTE.includes(error.status) || isUnknownMethod(parseJson(error.excerpt));
      throw isUnknown ? new NotUnderstood(error.message) : error;
    }
    const { value, text } = await readBody(response, secrets);
    const host = hostOf(response.url);
    if (!isDictionary(value))
      throw new Error(`${host} did not answer with a JSON object. Is it an A2A agent?`);
    if (isUnknownMethod(value))
      throw new NotUnderstood(`${host} refused the call: ${messageOf(value.error)}`);
    return new Response(text, response);
  };
}

const isUnknownMethod = (reply: unknown): boolean =>
  ['error.code', 'error.details[0].reason'].some((path) => NO_SUCH_METHOD.includes(valueAt(reply, path)));

function credentialOf({ keys, env, services }: StepCall<AgentKeys>): [string, string] | undefined {
  if (!keys.auth) return undefined;
  const { scheme = 'bearer', token_env: variable, header_name: header = 'X-API-Key' } = keys.auth;
  if (!variable) throw new Error('`auth` needs `token_env`, the name of the variable that holds the token.');
  const token = env[variable]?.trim();
  if (!token) throw new Error(`${variable}, which \`auth.token_env\` names, is not set.`);
  services.secrets.add(token);
  return scheme === 'bearer' ? ['Authorization', `Bearer ${token}`] : [header, token];
}

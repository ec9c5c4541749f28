/** The client of the `a2a` step: finds the agent's protocol dialect, sends the task, and polls it until it ends. */
import {
  AGENT_CARD_PATH,
  AgentCard,
  Message,
  SendMessageRequest,
  Task,
  TaskState,
  type Part,
} from '@a2a-js/sdk';
import {
  ClientFactory,
  DefaultAgentCardResolver,
  JsonRpcTransportFactory,
  RestTransportFactory,
  type Client,
} from '@a2a-js/sdk/client';
import { randomUUID } from 'node:crypto';
import { readBody, statusError } from '../../../ai/tools/http-responses.js';
import { toMilliseconds } from '../../../config/durations.js';
import { renderJson, renderText, renderUrl, renderValue } from '../../../config/lang/templates.js';
import { guardedFetch, hostOf, parseHttpUrl } from '../../../lib/http/http.js';
import { resolveUnderBase } from '../../../lib/http/urls.js';
import type { Secrets } from '../../../lib/os/secrets.js';
import { DeadlineError, formatDuration, withDeadline } from '../../../lib/util/deadline.js';
import {
  isDictionary,
  jsonOrText,
  messageOf,
  parseJson,
  valueAt,
  type Dictionary,
} from '../../../lib/util/values.js';
import { expandEnv, type TemplateRenderer } from '../templates.js';
import type { AgentKeys } from './a2a-keys.js';
import type { HttpSender } from './send.js';

interface AgentRequest {
  renderer: TemplateRenderer<AgentKeys>;
  http: HttpSender;
  timeoutMs: number | undefined;
}

export interface AgentAnswer {
  text: string;
  data: unknown[];
  /** The `task` variable of templates. Absent when the agent answered with a plain message. */
  task?: Dictionary;
  /** Set for a task that the step did not wait for. */
  unfinished?: { task_id: string; context_id: string; state: string };
}

interface Exchange {
  client: Client;
  reply: Task | Message;
}

const DEFAULT_POLL_MS = 2000;
const CANCEL_TIMEOUT_MS = 2000;
const ACTIVE_STATES = ['submitted', 'working'];
const FINAL_STATES = ['completed', 'failed', 'canceled', 'rejected'];

export async function askAgent(request: AgentRequest): Promise<AgentAnswer> {
  const message = await renderFirstMessage(request.renderer);
  let exchange: Exchange | undefined;
  const runTask = async (signal: AbortSignal) => {
    exchange = await startTask(request, message, signal);
    return pollTask(request, exchange, signal);
  };
  try {
    return await withDeadline(request.http, request.timeoutMs, runTask);
  } catch (error) {
    if (exchange) cancelTask(request.http, exchange);
    if (!(error instanceof DeadlineError)) throw error;
    const state = exchange && isTask(exchange.reply) ? ` Its state was ${stateOf(exchange.reply)}.` : '';
    throw new Error(`The agent's task timed out after ${formatDuration(request.timeoutMs ?? 0)}.${state}`, {
      cause: error,
    });
  }
}

function buildSendRequest(keys: AgentKeys, message: Message, returnImmediately: boolean): SendMessageRequest {
  const configuration = { acceptedOutputModes: keys.accepted_output_modes, returnImmediately };
  return { ...SendMessageRequest.fromJSON({ configuration }), message };
}

/** The agent is asked to return at once, since a task cannot be cancelled until its id is known. */
async function startTask(request: AgentRequest, message: Message, signal: AbortSignal): Promise<Exchange> {
  let firstError: unknown;
  for (const client of await createClients(request, signal)) {
    try {
      return {
        client,
        reply: await client.sendMessage(buildSendRequest(request.renderer.keys, message, true), { signal }),
      };
    } catch (error) {
      if (!(error instanceof UnsupportedDialectError)) throw error;
      firstError ??= error;
    }
  }
  throw firstError;
}

async function pollTask(
  request: AgentRequest,
  exchange: Exchange,
  signal: AbortSignal,
): Promise<AgentAnswer> {
  const { client } = exchange;
  const interval = toMilliseconds(request.renderer.keys.poll_interval) ?? DEFAULT_POLL_MS;
  let turns = 1;
  while (isTask(exchange.reply) && stateOf(exchange.reply) !== 'completed') {
    const task = exchange.reply;
    const state = stateOf(task);
    if (state === 'input_required') {
      const message = await renderReply(request.renderer, task, turns++);
      // Wait for the reply: a task that is returned at once might still show the question that was just answered.
      exchange.reply = await client.sendMessage(buildSendRequest(request.renderer.keys, message, false), {
        signal,
      });
    } else if (!ACTIVE_STATES.includes(state)) {
      throw new Error(withAgentText(`The agent's task is in the state ${state}.`, task));
    } else if (request.renderer.keys.blocking === false) {
      return { ...toAnswer(task), unfinished: { task_id: task.id, context_id: task.contextId, state } };
    } else {
      await request.http.clock.sleep(interval, signal);
      exchange.reply = await client.getTask({ tenant: '', id: task.id }, { signal });
    }
  }
  return toAnswer(exchange.reply);
}

async function renderReply(
  renderer: TemplateRenderer<AgentKeys>,
  task: Task,
  turns: number,
): Promise<Message> {
  const { on_input_required: reply, max_turns: maxTurns = 1 } = renderer.keys;
  if (reply && turns < maxTurns) {
    return userMessage(
      [{ text: await renderText(reply, renderer.scope({ task: taskVariable(task) })) }],
      task,
    );
  }
  const reason = reply ? `\`max_turns\` is ${maxTurns}` : 'the step has no `on_input_required`';
  throw new Error(withAgentText(`The agent needs more input, but ${reason}.`, task));
}

function withAgentText(sentence: string, { status }: Task): string {
  const agentText = joinTextParts(status?.message?.parts);
  return agentText ? `${sentence} It says: ${agentText}` : sentence;
}

/** Tells the agent to stop, as nobody will read the result. The run waits for this request, but the step does not. */
function cancelTask({ stepPath, log, resources }: HttpSender, { client, reply }: Exchange): void {
  if (!isTask(reply) || FINAL_STATES.includes(stateOf(reply))) return;
  const cancelling = client
    .cancelTask(
      { tenant: '', id: reply.id, metadata: undefined },
      { signal: AbortSignal.timeout(CANCEL_TIMEOUT_MS) },
    )
    .catch((error: unknown) => log.warn(`${stepPath}: Could not cancel the task: ${messageOf(error)}`));
  resources.onClose(() => cancelling);
}

/** The endpoint does not know this dialect, so it has not acted on the request. */
class UnsupportedDialectError extends Error {}

const DIALECTS = ['JSONRPC', 'HTTP+JSON'].flatMap((protocolBinding) =>
  ['1.0', '0.3'].map((protocolVersion) => ({ protocolBinding, protocolVersion })),
);
const NO_SUCH_ROUTE = [404, 405];
/** JSON-RPC's "method not found", and A2A's "version not supported" in both bindings. */
const NO_SUCH_METHOD: unknown[] = [-32601, -32009, 'VERSION_NOT_SUPPORTED'];

/** The clients to try, in order: the one that the agent's card asks for, then one for each dialect. */
async function createClients({ renderer, http }: AgentRequest, signal: AbortSignal): Promise<Client[]> {
  const [url, cardUrl] = expandEnv(renderer.env, [renderer.rawKeys.agent_url, renderer.rawKeys.agent_card]);
  const options = {
    fetchImpl: createAgentFetch(authHeader(renderer, http.secrets), http.secrets, signal),
    legacyCompat: { enabled: true },
  };
  const cards = new DefaultAgentCardResolver(options);
  const factory = new ClientFactory({
    transports: [new JsonRpcTransportFactory(options), new RestTransportFactory(options)],
  });
  if (url && cardUrl) throw new Error('Give `agent_url` or `agent_card`, not both.');
  if (cardUrl)
    return [await factory.createFromAgentCard(await cards.resolve(parseHttpUrl(cardUrl).href, ''))];
  if (!url)
    throw new Error("Give the agent's endpoint as `agent_url`, or the URL of its card as `agent_card`.");

  const guesses = DIALECTS.map((dialect) =>
    factory.createFromAgentCard(AgentCard.fromJSON({ supportedInterfaces: [{ url, ...dialect }] })),
  );
  const fromCard = await cards
    .resolve(resolveUnderBase(url, AGENT_CARD_PATH), '')
    .then(async (card) => [await factory.createFromAgentCard(withOrigin(card, url))])
    .catch((error: unknown) => {
      http.log.debug(`${http.stepPath}: No agent card: ${messageOf(error)}`);
      return [];
    });
  return [...fromCard, ...(await Promise.all(guesses))];
}

/** Behind a proxy, a card often names the agent's internal address. The token may go only to the origin of `url`. */
function withOrigin(card: AgentCard, url: string): AgentCard {
  const supportedInterfaces = card.supportedInterfaces.map((entry) => {
    const { pathname, search } = new URL(entry.url, url);
    return { ...entry, url: Object.assign(new URL(url), { pathname, search }).href };
  });
  return { ...card, supportedInterfaces };
}

/** Passes only JSON responses to the SDK, whose errors for anything else would not name the cause. */
function createAgentFetch(
  credential: [string, string] | undefined,
  secrets: Secrets,
  signal: AbortSignal,
): typeof fetch {
  return async (input, init) => {
    const headers = new Headers(init?.headers);
    if (credential) headers.set(...credential);
    const response = await guardedFetch(input, { ...init, headers, signal: init?.signal ?? signal });
    if (!response.ok) {
      const error = await statusError(response, secrets);
      const isUnknown = NO_SUCH_ROUTE.includes(error.status) || isUnknownMethod(parseJson(error.excerpt));
      throw isUnknown ? new UnsupportedDialectError(error.message) : error;
    }
    const { value, text } = await readBody(response, secrets);
    const host = hostOf(response.url);
    if (!isDictionary(value))
      throw new Error(`${host} did not answer with a JSON object. Is it an A2A agent?`);
    if (isUnknownMethod(value))
      throw new UnsupportedDialectError(`${host} refused the call: ${messageOf(value.error)}`);
    return new Response(text, response);
  };
}

const isUnknownMethod = (reply: unknown): boolean =>
  ['error.code', 'error.details[0].reason'].some((path) => NO_SUCH_METHOD.includes(valueAt(reply, path)));

function authHeader(
  { keys, env }: TemplateRenderer<AgentKeys>,
  secrets: Secrets,
): [string, string] | undefined {
  if (!keys.auth) return undefined;
  const { scheme = 'bearer', token_env: variable, header_name: header = 'X-API-Key' } = keys.auth;
  if (!variable) throw new Error('`auth` needs `token_env`, the name of the variable that holds the token.');
  const token = env[variable]?.trim();
  if (!token) throw new Error(`${variable}, which \`auth.token_env\` names, is not set.`);
  secrets.add(token);
  return scheme === 'bearer' ? ['Authorization', `Bearer ${token}`] : [header, token];
}

const userMessage = (parts: Dictionary[], task?: Task): Message =>
  Message.fromJSON({
    messageId: randomUUID(),
    role: 'ROLE_USER',
    parts,
    taskId: task?.id,
    contextId: task?.contextId,
  });

async function renderFirstMessage(renderer: TemplateRenderer<AgentKeys>): Promise<Message> {
  const { message = '', data = {} } = renderer.keys;
  const scope = renderer.scope();
  const text = await renderText(message, scope);
  const parts: Dictionary[] = text.trim() ? [{ text }] : [];
  for (const [name, source] of Object.entries(data)) {
    const value =
      typeof source === 'string'
        ? jsonOrText(await renderJson(source, scope))
        : await renderValue(source, scope);
    if (value !== null) parts.push({ data: value, mediaType: 'application/json', metadata: { name } });
  }
  for (const { url = '', media_type: mediaType, filename } of renderer.keys.files ?? []) {
    parts.push({ url: (await renderUrl(url, scope)).trim(), mediaType, filename });
  }
  if (parts.length === 0) throw new Error('There is nothing to send. Give a `message`, `data` or `files`.');
  return userMessage(parts);
}

/** Such as `completed` or `input_required`. */
const stateOf = ({ status }: Task): string =>
  TaskState[status?.state ?? TaskState.TASK_STATE_UNSPECIFIED].replace('TASK_STATE_', '').toLowerCase();

const joinTextParts = (parts: Part[] = []): string =>
  parts.flatMap(({ content }) => (content?.$case === 'text' ? [content.value] : [])).join('\n');

/** The task as the protocol's JSON, plus `state` and the status message's `text`. */
const taskVariable = (task: Task): Dictionary => ({
  ...(Task.toJSON(task) as Dictionary),
  state: stateOf(task),
  text: joinTextParts(task.status?.message?.parts),
});

const isTask = (reply: Task | Message): reply is Task => !('messageId' in reply);

function toAnswer(reply: Task | Message): AgentAnswer {
  const holders = isTask(reply) ? [...reply.artifacts, reply.status?.message] : [reply];
  const parts = holders.flatMap((holder) => holder?.parts ?? []);
  return {
    text: joinTextParts(parts),
    data: parts.flatMap(({ content }) => (content?.$case === 'data' ? [content.value] : [])),
    task: isTask(reply) ? taskVariable(reply) : undefined,
  };
}

import { once } from 'node:events';
import { createServer, type IncomingMessage, type ServerResponse } from 'node:http';
import type { AddressInfo } from 'node:net';
import { json } from 'node:stream/consumers';
import { isDictionary, messageOf, parseJson, type Dictionary } from '../../src/lib/util/values.js';
import { anthropic } from './model-server-anthropic.js';
import { bedrock } from './model-server-bedrock.js';
import { google } from './model-server-google.js';
import { openai } from './model-server-openai.js';
import type {
  Completion,
  Failure,
  ModelReply,
  ModelRequest,
  ServedProvider,
  Wire,
  Written,
} from './model-server-types.js';

export type { ModelReply, ModelRequest, ServedProvider };
export type Respond = (request: ModelRequest) => ModelReply | Promise<ModelReply>;

export interface ModelServerOptions {
  /** A request with more input tokens than this gets the provider's "too long" error. */
  contextLimit?: number;
  /** The key that the server wants. With an empty one it lets everybody in. */
  key?: string;
}

export interface ModelServer {
  url: string;
  /** The variables that point Visor at this server, with its key. */
  env: Record<string, string>;
  /** The one of them to overwrite for a wrong key. */
  keyVariable: string;
  /** In order of arrival, including those that were turned down. */
  requests: ModelRequest[];
  readonly peakConcurrency: number;
  /** Rejects with the first error that `respond` threw, so that a failed `expect` in it is not lost. */
  close(): Promise<void>;
}

const WIRES: Record<ServedProvider, Wire<unknown>> = { anthropic, openai, google, bedrock };
export const SERVED_PROVIDERS = Object.keys(WIRES) as ServedProvider[];

const countTokens = (text: string): number => Math.ceil(text.length / 4);

/** A loopback server that speaks a provider's wire format and enforces its rules. */
export async function startModelServer(
  provider: ServedProvider,
  respond: Respond,
  { contextLimit = Infinity, key = `loopback-${provider}-key` }: ModelServerOptions = {},
): Promise<ModelServer> {
  const wire = WIRES[provider];
  const requests: ModelRequest[] = [];
  const errors: unknown[] = [];
  const cache = new Set<string>();
  let inFlight = 0;
  let peakConcurrency = 0;

  function objection(request: ModelRequest): Failure | undefined {
    if (!wire.path.test(request.path)) return { status: 404, message: `Nothing is at ${request.path}.` };
    if (key && !wire.hasKey(request.headers, key)) return wire.wrongKey;
    const message = wire.violations(request.body, request).find(Boolean);
    if (message) return { status: 400, message };
    return request.inputTokens > contextLimit ? wire.tooLong(request.inputTokens, contextLimit) : undefined;
  }

  async function serve(incoming: IncomingMessage, response: ServerResponse): Promise<void> {
    const request = await readRequest(wire, incoming);
    const number = requests.push(request);
    const rejection = objection(request);
    if (rejection) request.rejection = rejection.message;

    const cacheKey = JSON.stringify([request.model, request.tools, request.system, request.prefix]);
    const cached = request.prefix && cache.has(cacheKey) ? countTokens(request.system + request.prefix) : 0;
    const reply = rejection ?? (await respond(request));
    if (reply === 'hang') return;
    if (reply === 'reset') return void response.destroy();
    if (reply === 'no-credit') return fail(wire, response, wire.noCredit);
    if (reply === 'too-long')
      return fail(wire, response, wire.tooLong(request.inputTokens, request.inputTokens - 1));
    if (typeof reply === 'object' && 'status' in reply) return fail(wire, response, reply);

    cache.add(cacheKey);
    const completion = typeof reply === 'string' ? { text: reply } : reply;
    const [type, start, rest] = encode(wire.write(written(completion, request, number, cached), request));
    response.writeHead(200, { 'content-type': type }).write(start);
    if (reply === 'stall') return;
    await completion.finishAfter;
    response.end(reply === 'truncate' ? '' : rest);
  }

  const server = createServer((incoming, response) => {
    peakConcurrency = Math.max(peakConcurrency, ++inFlight);
    response.on('close', () => inFlight--);
    serve(incoming, response).catch((error) => {
      if (!incoming.complete) return;
      errors.push(error);
      if (response.headersSent) response.destroy();
      else fail(wire, response, { status: 418, message: `The test's server threw: ${messageOf(error)}` });
    });
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  const url = `http://127.0.0.1:${(server.address() as AddressInfo).port}`;

  return {
    url,
    env: wire.env(url, key),
    keyVariable: wire.keyVariable,
    requests,
    get peakConcurrency() {
      return peakConcurrency;
    },
    async close() {
      const closed = new Promise((resolve) => server.close(resolve));
      server.closeAllConnections();
      await closed;
      if (errors.length > 0) throw errors[0];
    },
  };
}

/** Gives these replies one after the other, and the last one from then on. */
export function inTurn(...replies: ModelReply[]): Respond {
  let next = 0;
  return () => replies[Math.min(next++, replies.length - 1)] ?? '';
}

async function readRequest(wire: Wire<unknown>, incoming: IncomingMessage): Promise<ModelRequest> {
  const body = (await json(incoming)) as Dictionary;
  const path = incoming.url ?? '';
  const reading = wire.read(body, path);
  const { system, messages, tools } = reading;
  const userTexts = messages.filter(({ role, text }) => role === 'user' && text).map(({ text }) => text);
  const prompt = userTexts.at(-1) ?? '';
  const calls = messages.flatMap(({ toolCalls }) => toolCalls);
  const toolResults = messages
    .flatMap((message) => message.toolResults)
    .map((result) => ({ ...result, name: calls.find(({ id }) => id === result.id)?.name }));
  const stated = parseJson(/JSON Schema:\n(.*)$/.exec(prompt)?.[1] ?? '');
  const input = [
    system,
    JSON.stringify([tools, calls]),
    ...[...messages, ...toolResults].map(({ text }) => text),
  ];
  return {
    ...reading,
    text: userTexts.join('\n\n'),
    prompt,
    toolResults,
    schema: isDictionary(stated) ? stated : reading.nativeSchema,
    inputTokens: countTokens(input.join('')),
    body,
    headers: incoming.headers,
    path,
  };
}

function written(completion: Completion, request: ModelRequest, number: number, cached: number): Written {
  const { json: value, toolCalls = [], reasoning, usage } = completion;
  const text = value === undefined ? (completion.text ?? '') : JSON.stringify(value);
  const output = countTokens(text + (toolCalls.length > 0 ? JSON.stringify(toolCalls) : ''));
  const input = usage?.input ?? request.inputTokens;
  return {
    ...completion,
    text,
    toolCalls: toolCalls.map(({ name, args = {} }, index) => ({
      id: `${reasoning ? 'reasoned' : 'call'}_${number}_${index}`,
      name,
      args,
    })),
    usage: usage === null ? undefined : { input, output, cached: Math.min(cached, input), ...usage },
  };
}

/** The content type, the beginning of the response, and the rest of it. */
function encode(payload: ReturnType<Wire<unknown>['write']>): [string, string, string] {
  if ('json' in payload) return ['application/json', '{', JSON.stringify(payload.json).slice(1)];
  const [first = '', ...others] = payload.events.map(
    (event) => `event: ${event.type}\ndata: ${JSON.stringify(event)}\n\n`,
  );
  return ['text/event-stream', first, others.join('')];
}

function fail(wire: Wire<unknown>, response: ServerResponse, failure: Failure): void {
  const body = wire.errorBody({ message: 'Something went wrong.', ...failure });
  response.writeHead(failure.status, { 'content-type': 'application/json', ...failure.headers });
  response.end(JSON.stringify(body));
}

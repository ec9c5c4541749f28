import { once } from 'node:events';
import { createServer, type IncomingMessage, type ServerResponse } from 'node:http';
import type { AddressInfo } from 'node:net';
import { text as readText } from 'node:stream/consumers';
import { isDictionary, messageOf, parseJson, type Dictionary } from '../../src/lib/util/values.js';
import { anthropic } from './model-server-anthropic.js';
import { bedrock } from './model-server-bedrock.js';
import { google, vertex } from './model-server-google.js';
import { ollama } from './model-server-ollama.js';
import { azure, openai, openrouter } from './model-server-openai.js';
import type {
  Completion,
  Counts,
  Failure,
  ModelReply,
  ModelRequest,
  ModelServerOptions,
  Reading,
  ServedProvider,
  Service,
  Stream,
  Wire,
  Written,
} from './model-server-types.js';

export { IDENTITY_TOKEN, SIGNATURE } from './model-server-rules.js';
export type { ModelReply, ModelRequest, ModelServerOptions, ServedProvider };
export type Respond = (request: ModelRequest) => ModelReply | Promise<ModelReply>;

export interface ModelServer {
  url: string;
  /** The variables that point Visor at this server, with its key. */
  env: Record<string, string>;
  /** The one of them to overwrite for a wrong key. */
  keyVariable: string;
  /** In order of arrival, including those that were turned down. */
  requests: ModelRequest[];
  /** The paths of the requests that asked no model, such as a token exchange. */
  lookups: string[];
  readonly peakConcurrency: number;
  /** Rejects with the first error that `respond` threw, so that a failed `expect` in it is not lost. */
  close(): Promise<void>;
}

const SERVICES: Record<ServedProvider, (options: ModelServerOptions) => Service> = {
  anthropic,
  openai,
  azure,
  openrouter,
  google,
  vertex,
  bedrock,
  ollama,
};
export const ALL_SERVED_PROVIDERS = Object.keys(SERVICES) as ServedProvider[];
/** The most used ones, for tests that are too costly to run on all. */
export const SERVED_PROVIDERS: ServedProvider[] = ['anthropic', 'openai', 'google', 'bedrock'];

const UNREAD: Reading = {
  model: '',
  system: '',
  messages: [],
  tools: [],
  mayCallTools: false,
  streamed: false,
};

const countTokens = (text: string): number => Math.ceil(text.length / 4);

/** A loopback server that speaks a provider's wire format and enforces its rules. */
export async function startModelServer(
  provider: ServedProvider,
  respond: Respond,
  options: ModelServerOptions = {},
): Promise<ModelServer> {
  const { contextLimit = Infinity, key = `loopback-${provider}-key` } = options;
  const service = SERVICES[provider](options);
  const requests: ModelRequest[] = [];
  const lookups: string[] = [];
  const errors: unknown[] = [];
  const cache = new Set<string>();
  let inFlight = 0;
  let peakConcurrency = 0;

  const wireAt = (path = '') => service.wires.find((wire) => wire.path.test(path)) ?? service.wires[0];

  function objection(wire: Wire<unknown>, request: ModelRequest): Failure | undefined {
    if (!wire.path.test(request.path)) return { status: 404, message: `Nothing is at ${request.path}.` };
    if (key && !service.hasKey(request, key)) return wire.wrongKey;
    const message = wire.violations(request.body, request).find(Boolean);
    if (message) return { status: 400, message };
    const isTooLong = !wire.keptTokens && request.inputTokens > contextLimit;
    return isTooLong ? wire.tooLong(request.inputTokens, contextLimit) : undefined;
  }

  async function serve(incoming: IncomingMessage, response: ServerResponse): Promise<void> {
    const { url: path = '' } = incoming;
    const sent = await readText(incoming);
    const lookup = service.lookups?.[path];
    if (lookup) {
      lookups.push(path);
      return send(response, ...lookup(sent, key));
    }

    const wire = wireAt(path);
    const request = readRequest(wire, incoming, JSON.parse(sent));
    const number = requests.push(request);
    const rejection = objection(wire, request);
    if (rejection) request.rejection = rejection.message;

    // A request that arrives before the first response has begun finds no entry, and writes its own.
    const cacheKey = JSON.stringify([request.model, request.tools, request.system, request.prefix]);
    const marked = request.prefix ? countTokens(request.system + request.prefix) : 0;
    const caching = cache.has(cacheKey)
      ? { cached: marked, cacheWrite: 0 }
      : { cached: 0, cacheWrite: marked };
    const seen = keepLast(request, wire.keptTokens?.(request.body) ?? Infinity);
    const reply = rejection ?? (await respond(seen));
    if (reply === 'hang') return;
    if (reply === 'reset') return void response.destroy();
    if (reply === 'no-credit') return fail(wire, response, wire.noCredit);
    if (reply === 'too-long')
      return fail(wire, response, wire.tooLong(request.inputTokens, request.inputTokens - 1));
    if (typeof reply === 'object' && 'status' in reply) return fail(wire, response, reply);

    cache.add(cacheKey);
    const completion = typeof reply === 'string' ? { text: reply } : reply;
    const { type, chunks } = encode(wire, written(completion, seen, number, caching), request);
    const isCut = reply === 'stall' || reply === 'truncate';
    const [first, ...rest] = isCut ? chunks.slice(0, Math.ceil(chunks.length / 2)) : chunks;
    response.writeHead(200, { 'content-type': type }).write(first);
    await completion.finishAfter;
    for (const chunk of rest) response.write(chunk);
    if (reply !== 'stall') response.end();
  }

  const server = createServer((incoming, response) => {
    peakConcurrency = Math.max(peakConcurrency, ++inFlight);
    response.on('close', () => inFlight--);
    serve(incoming, response).catch((error) => {
      if (!incoming.complete) return;
      errors.push(error);
      if (response.headersSent) response.destroy();
      else
        fail(wireAt(incoming.url), response, {
          status: 418,
          message: `The test's server threw: ${messageOf(error)}`,
        });
    });
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  const url = `http://127.0.0.1:${(server.address() as AddressInfo).port}`;

  return {
    url,
    env: service.env(url, key),
    keyVariable: service.keyVariable,
    requests,
    lookups,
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

function readRequest(wire: Wire<unknown>, incoming: IncomingMessage, body: Dictionary): ModelRequest {
  const path = incoming.url ?? '';
  const reading = wire.path.test(path) ? wire.read(body, path) : UNREAD;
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
    wire.countsSchema ? JSON.stringify(reading.nativeSchema) : '',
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

/** What the model gets of a request whose start the service drops. */
function keepLast(request: ModelRequest, tokens: number): ModelRequest {
  if (request.inputTokens <= tokens) return request;
  const end = (text: string): string => text.slice(-4 * tokens);
  return {
    ...request,
    system: '',
    text: end(request.text),
    prompt: end(request.prompt),
    inputTokens: tokens,
  };
}

function written(
  completion: Completion,
  request: ModelRequest,
  number: number,
  caching: Pick<Counts, 'cached' | 'cacheWrite'>,
): Written {
  const { json: value, toolCalls = [], reasoning, usage } = completion;
  const text = value === undefined ? (completion.text ?? '') : JSON.stringify(value);
  const output = countTokens(text + (toolCalls.length > 0 ? JSON.stringify(toolCalls) : ''));
  const input = usage?.input ?? request.inputTokens;
  const cached = usage?.cached ?? Math.min(caching.cached, input);
  // A test that states the input also states how much of it was written to the cache.
  const cacheWrite = usage?.input === undefined ? Math.min(caching.cacheWrite, input - cached) : 0;
  return {
    ...completion,
    text,
    toolCalls: toolCalls.map(({ name, args = {} }, index) => ({
      id: `${reasoning ? 'reasoned' : 'call'}_${number}_${index}`,
      name,
      args,
    })),
    usage: usage === null ? undefined : { input, output, cached, cacheWrite, ...usage },
  };
}

function encode(wire: Wire<unknown>, reply: Written, request: ModelRequest): Stream {
  if (request.streamed && !reply.unstreamed) return wire.stream(reply, request, request.body);
  const json = JSON.stringify(wire.whole(reply, request, request.body));
  return { type: 'application/json', chunks: ['{', json.slice(1)] };
}

function fail(wire: Wire<unknown>, response: ServerResponse, failure: Failure): void {
  const body = wire.errorBody({ message: 'Something went wrong.', ...failure });
  send(response, failure.status, body, failure.headers);
}

function send(response: ServerResponse, status: number, body: Dictionary | string, headers = {}): void {
  const isXml = typeof body === 'string';
  response.writeHead(status, { 'content-type': isXml ? 'text/xml' : 'application/json', ...headers });
  response.end(isXml ? body : JSON.stringify(body));
}

import type { IncomingHttpHeaders } from 'node:http';
import type { Dictionary } from '../../src/lib/util/values.js';

export type ServedProvider =
  'anthropic' | 'openai' | 'azure' | 'openrouter' | 'google' | 'vertex' | 'bedrock' | 'ollama';

export interface ModelServerOptions {
  /** A request with more input tokens than this gets the provider's "too long" error. Ollama cuts it. */
  contextLimit?: number;
  /** The key that the server wants. With an empty one it lets everybody in. */
  key?: string;
  /** OpenAI and Azure: a gateway that has Chat Completions and no Responses API. */
  chatOnly?: boolean;
  /** Azure: the model behind every deployment. */
  deployed?: string;
  /** Bedrock: the region that the server stands for. */
  region?: string;
}

export interface SeenCall {
  id: string;
  name: string;
  args: Dictionary;
}

export interface SeenResult {
  id: string;
  text: string;
  /** Only Anthropic's wire format has such a flag. */
  isError?: boolean;
}

export interface SeenMessage {
  role: 'user' | 'assistant';
  text: string;
  toolCalls: SeenCall[];
  toolResults: SeenResult[];
}

/** What a wire format makes of a request body. */
export interface Reading {
  model: string;
  system: string;
  messages: SeenMessage[];
  tools: { name: string; description: string; inputSchema?: Dictionary }[];
  /** False when tools are declared but may not be called. */
  mayCallTools: boolean;
  /** The schema that the provider is asked to enforce, in its own dialect. */
  nativeSchema?: Dictionary;
  maxOutputTokens?: number;
  /** The first text block, when it is marked for the cache. */
  prefix?: string;
  /** Whether a stream is asked for. */
  streamed: boolean;
  /** The value of the provider's own reasoning control. */
  effort?: string;
}

export interface ModelRequest extends Reading {
  /** All user text, without tool results. */
  text: string;
  /** The last user text. */
  prompt: string;
  /** Of the whole conversation, oldest first. */
  toolResults: (SeenResult & { name?: string })[];
  /** The schema as the prompt states it, or else the native one. */
  schema?: Dictionary;
  inputTokens: number;
  body: Dictionary;
  headers: IncomingHttpHeaders;
  path: string;
  /** Why the server turned the request down without asking `respond`. */
  rejection?: string;
}

/** `input` includes `cached` and `cacheWrite`. Only OpenRouter reports a `cost`. */
export interface Counts {
  input: number;
  output: number;
  cached: number;
  cacheWrite: number;
  cost?: number;
}

export interface Completion {
  text?: string;
  json?: unknown;
  /** `args` as a string goes out unchanged where the wire format allows, to imitate malformed JSON. */
  toolCalls?: { name: string; args?: Dictionary | string }[];
  /** Signed reasoning, which the server then wants back with the tool calls. */
  reasoning?: string;
  stop?: 'length' | 'refusal';
  /** `null` leaves the counts out, as simple servers do. */
  usage?: Partial<Counts> | null;
  /** The response begins at once, but its content waits for this. */
  finishAfter?: Promise<unknown>;
  /** One JSON body although a stream was asked for. */
  unstreamed?: boolean;
  /** The type of an error that comes in mid-stream. */
  streamError?: string;
}

export interface Failure {
  status: number;
  message?: string;
  headers?: Record<string, string>;
  /** The provider's own name for the error. */
  code?: string;
}

/**
 * - `hang`: no response at all; `stall`: half a response, then silence
 * - `reset`: the connection drops; `truncate`: half a response, then a clean end
 * - `too-long`, `no-credit`: the provider's own errors for these
 */
export type Fault = 'hang' | 'stall' | 'reset' | 'truncate' | 'too-long' | 'no-credit';

/** A string is the reply's text, unless it names a fault. */
export type ModelReply = Fault | (string & {}) | Completion | Failure;

export interface Written extends Omit<Completion, 'toolCalls' | 'usage'> {
  text: string;
  toolCalls: { id: string; name: string; args: Dictionary | string }[];
  usage?: Counts;
}

export type Violation = string | false | undefined;

/** A streamed response. Its first chunk holds none of the reply's content. */
export interface Stream {
  type: string;
  chunks: (string | Buffer)[];
}

/** One API: its requests, its rules, its replies and its errors. */
export interface Wire<Body> {
  path: RegExp;
  read(body: Body, path: string): Reading;
  /** Which of the real service's rules the request breaks. */
  violations(body: Body, request: ModelRequest): Violation[];
  /** Whether the native schema is counted as input. */
  countsSchema?: boolean;
  /** How many input tokens the model gets, if the service drops the rest without an error. */
  keptTokens?(body: Body): number;
  whole(reply: Written, request: ModelRequest, body: Body): Dictionary;
  stream(reply: Written, request: ModelRequest, body: Body): Stream;
  errorBody(failure: Failure): Dictionary;
  wrongKey: Failure;
  noCredit: Failure;
  tooLong(tokens: number, limit: number): Failure;
}

/** One provider: the APIs that it serves, and how a client signs in. */
export interface Service {
  wires: [Wire<unknown>, ...Wire<unknown>[]];
  keyVariable: string;
  env(url: string, key: string): Record<string, string>;
  hasKey(request: ModelRequest, key: string): boolean;
  /** Answers by path the requests that ask no model, such as a token exchange. A string is sent as XML. */
  lookups?: Record<string, (body: string, key: string) => [status: number, body: Dictionary | string]>;
}

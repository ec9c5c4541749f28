import type { IncomingHttpHeaders } from 'node:http';
import type { Dictionary } from '../../src/lib/util/values.js';

export type ServedProvider = 'anthropic' | 'openai' | 'google' | 'bedrock';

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

export interface Completion {
  text?: string;
  json?: unknown;
  /** `args` as a string goes out unchanged where the wire format allows, to imitate malformed JSON. */
  toolCalls?: { name: string; args?: Dictionary | string }[];
  /** Signed reasoning, which the server then wants back with the tool calls. */
  reasoning?: string;
  stop?: 'length' | 'refusal';
  /** `null` leaves the counts out, as simple servers do. */
  usage?: { input?: number; output?: number; cached?: number } | null;
  /** The response begins at once, but its content waits for this. */
  finishAfter?: Promise<unknown>;
  /** Anthropic only: one JSON body although a stream was asked for. */
  unstreamed?: boolean;
  /** Anthropic only: the type of an error that comes in mid-stream. */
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
  usage?: { input: number; output: number; cached: number };
}

export interface Wire<Body> {
  path: RegExp;
  keyVariable: string;
  env(url: string, key: string): Record<string, string>;
  hasKey(headers: IncomingHttpHeaders, key: string): boolean;
  read(body: Body, path: string): Reading;
  /** Which of the real service's rules the request breaks. */
  violations(body: Body, reading: Reading): (string | false | undefined)[];
  /** A JSON body, or server-sent events. */
  write(reply: Written, reading: Reading): { json: Dictionary } | { events: Dictionary[] };
  errorBody(failure: Failure): Dictionary;
  wrongKey: Failure;
  noCredit: Failure;
  tooLong(tokens: number, limit: number): Failure;
}

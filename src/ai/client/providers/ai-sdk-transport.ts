/** Calls an @ai-sdk model and collects its streamed reply. Also serves servers that cannot stream. */
import type { OpenAIProvider } from '@ai-sdk/openai';
import { isDictionary, messageOf, valueAt } from '../../../lib/util/values.js';
import { connectionError, httpError, ProviderError, watchedFetch } from '../adapter.js';

type SdkModel = ReturnType<OpenAIProvider['chat']>;
export type CallOptions = Parameters<SdkModel['doGenerate']>[0];
type Generated = Awaited<ReturnType<SdkModel['doGenerate']>>;
type Stream = Awaited<ReturnType<SdkModel['doStream']>>['stream'];
type TextPart = Extract<Generated['content'][number], { type: 'text' | 'reasoning' }>;

export interface SdkConnection {
  model: (fetch: typeof globalThis.fetch) => SdkModel;
  /** Added to the URL of each request. */
  query?: Record<string, string>;
}

export interface SdkResult extends Pick<Generated, 'content' | 'finishReason' | 'usage'> {
  /** The server's own JSON: each event of the stream, or the whole body. */
  raw: unknown[];
  wasStreamed: boolean;
}

export const NOT_A_REPLY = "the response is not a model's reply";

export class SdkTransport {
  #canStream = true;

  constructor(private readonly connection: SdkConnection) {}

  /** Rejects with a `ProviderError`. */
  async call(options: CallOptions, onProgress: () => void): Promise<SdkResult> {
    const send = watchedFetch(onProgress, this.connection.query);
    if (this.#canStream) {
      try {
        return await this.#stream(options, send);
      } catch (error) {
        if (!isStreamingRefused(toProviderError(error))) throw toProviderError(error);
      }
    }
    const result = await this.#generate(options, send);
    this.#canStream = false;
    return result;
  }

  async #stream(options: CallOptions, send: typeof fetch): Promise<SdkResult> {
    let whole: Response | undefined;
    const model = this.connection.model(async (url, init) => {
      const response = await send(url, init);
      if (!response.ok || !response.headers.get('content-type')?.includes('json')) return response;
      whole = response;
      throw new Error('The response is not a stream.');
    });
    try {
      return await collect((await model.doStream({ ...options, includeRawChunks: true })).stream);
    } catch (error) {
      // Some gateways ignore `stream` and send the whole reply, which the SDK can read without a new request.
      const response = whole;
      if (response) return this.#generate(options, async () => response);
      throw error;
    }
  }

  async #generate(options: CallOptions, send: typeof fetch): Promise<SdkResult> {
    try {
      const result = await this.connection.model(send).doGenerate(options);
      return { ...result, raw: [result.response?.body], wasStreamed: false };
    } catch (error) {
      throw toProviderError(error);
    }
  }
}

/** An IAM policy, an unverified OpenAI organisation or a gateway may allow a request, but not its stream. */
const isStreamingRefused = ({ status = 0, message }: ProviderError): boolean =>
  [400, 403, 404, 422].includes(status) && /stream/i.test(message.replace(/upstream/gi, ''));

async function collect(stream: Stream): Promise<SdkResult> {
  const content: Generated['content'] = [];
  const open = new Map<string, TextPart>();
  const raw: unknown[] = [];
  let finish: Pick<Generated, 'finishReason' | 'usage'> | undefined;

  for await (const event of stream) {
    if (event.type === 'raw') raw.push(event.rawValue);
    else if (event.type === 'error') throw streamError(event.error, raw.at(-1));
    else if (event.type === 'tool-call') content.push(event);
    else if (event.type === 'finish') finish = event;
    else if ('id' in event && /^(text|reasoning)-/.test(event.type)) {
      const type = event.type.startsWith('text') ? 'text' : 'reasoning';
      const key = `${type} ${event.id}`;
      const part: TextPart = open.get(key) ?? { type, text: '' };
      if (!open.has(key)) content.push(part);
      open.set(key, part);
      if ('delta' in event) part.text += event.delta;
      if ('providerMetadata' in event)
        part.providerMetadata = event.providerMetadata ?? part.providerMetadata;
      if (event.type.endsWith('-end')) open.delete(key);
    }
  }
  // The SDKs finish every stream. They give this reason when the server gave none.
  if (!finish || (finish.finishReason.unified === 'other' && !finish.finishReason.raw))
    throw new ProviderError(raw.length > 0 ? 'the response broke off' : NOT_A_REPLY);
  return { content, finishReason: finish.finishReason, usage: finish.usage, raw, wasStreamed: true };
}

/** An error in a stream has no HTTP status. Servers put one in the error, and Bedrock names the error's kind. */
function streamError(error: unknown, event: unknown): ProviderError {
  const status = [
    valueAt(error, 'statusCode'),
    valueAt(error, 'code'),
    valueAt(event, 'throttlingException') && 429,
    valueAt(event, 'validationException') && 400,
  ]
    .map(Number)
    .find((code) => code >= 400 && code < 600);
  const message = valueAt(error, 'message') ?? error;
  return new ProviderError(typeof message === 'string' ? message : 'the stream holds an error', status);
}

/** Each provider has its own copy of the error classes, so errors are told apart by their fields. */
function toProviderError(error: unknown): ProviderError {
  if (error instanceof ProviderError) return error;
  if (!isDictionary(error)) return connectionError(error);
  const { name, statusCode, responseBody, responseHeaders } = error;
  if (name === 'AI_UnsupportedFunctionalityError') return new ProviderError(messageOf(error), 400);
  if (typeof statusCode === 'number' && statusCode >= 300) {
    return httpError(statusCode, String(responseBody ?? ''), responseHeaders as Record<string, string>);
  }
  if (typeof responseBody !== 'string') return connectionError(error);
  // Some gateways report an upstream failure with status 200.
  return new ProviderError(`${NOT_A_REPLY}: ${httpError(200, responseBody).message}`);
}

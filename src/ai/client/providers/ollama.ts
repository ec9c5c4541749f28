/** The adapter for Ollama's own API. Unlike its OpenAI-compatible one, it lets a request set the context size. */
import { randomUUID } from 'node:crypto';
import { Ollama, type ChatRequest, type ChatResponse, type Message as OllamaMessage } from 'ollama/browser';
import { valueAt } from '../../../lib/util/values.js';
import {
  connectionError,
  httpError,
  parseToolCall,
  ProviderError,
  watchedFetch,
  type Adapter,
  type Message,
  type ModelAddress,
  type ModelReply,
  type ModelRequest,
} from '../adapter.js';
import { messageToText } from '../requests.js';
import { nativeFormat, toToolSchema } from '../schema/provider-schemas.js';

/** A context takes memory whether it is used or not, so a model's own maximum is often too much for the machine. */
const LARGEST_DEFAULT_CONTEXT = 32_768;
const SHOW_TIMEOUT_MS = 10_000;

export async function connect(address: ModelAddress): Promise<Adapter> {
  const { model } = address;
  const modelMaximum = await contextOfModel(address);
  const contextTokens = Math.min(address.contextTokens ?? LARGEST_DEFAULT_CONTEXT, modelMaximum);
  return {
    contextTokens,
    maxConcurrency: 1,
    maxOutputTokens: Math.min(16_000, Math.floor(contextTokens / 2)),
    // Ollama enforces a format on every token, which leaves the model no way to call a tool.
    nativeFormat: (schema, hasTools) => (hasTools ? undefined : nativeFormat(schema, 'google')),
    async send(request, signal, onProgress) {
      try {
        const body = chatRequest(model, contextTokens, request);
        return await readReply(await createClient(address, signal, onProgress).chat(body));
      } catch (error) {
        throw error instanceof ProviderError ? error : connectionError(error);
      }
    },
  };
}

function createClient(
  { baseUrl, apiKey, query }: ModelAddress,
  signal: AbortSignal,
  onProgress = (): void => undefined,
): Ollama {
  const send = watchedFetch(onProgress, query);
  return new Ollama({
    host: baseUrl ?? 'http://127.0.0.1:11434',
    headers: apiKey ? { authorization: `Bearer ${apiKey}` } : {},
    async fetch(url, init) {
      const response = await send(url, { ...init, signal });
      // The SDK's own handling of an error writes to stdout, and drops the headers.
      if (!response.ok)
        throw httpError(response.status, await response.text(), Object.fromEntries(response.headers));
      return response;
    },
  });
}

/** A failure is left for the chat request to report. */
async function contextOfModel(address: ModelAddress): Promise<number> {
  const shown = await createClient(address, AbortSignal.timeout(SHOW_TIMEOUT_MS))
    .show({ model: address.model })
    .catch(() => undefined);
  const entries = Object.entries(valueAt(shown, 'model_info') ?? {});
  return Number(entries.find(([name]) => /^[^.]+\.context_length$/.test(name))?.[1]) || Infinity;
}

function chatRequest(
  model: string,
  contextTokens: number,
  request: ModelRequest,
): ChatRequest & { stream: true } {
  const { system, messages, tools, schema, effort, mustAnswer } = request;
  return {
    model,
    stream: true,
    messages: [...(system ? [{ role: 'system', content: system }] : []), ...messages.flatMap(ollamaMessages)],
    // Ollama has no tool choice "none", but it accepts earlier calls of tools that are not declared.
    ...(tools.length > 0 &&
      !mustAnswer && {
        tools: tools.map(({ name, description, inputSchema }) => ({
          type: 'function',
          function: { name, description, parameters: toToolSchema(inputSchema) },
        })),
      }),
    format: schema,
    // Only gpt-oss has levels. Other models think or do not.
    ...(effort && { think: model.includes('gpt-oss') ? (effort === 'max' ? 'high' : effort) : true }),
    options: { num_ctx: contextTokens, num_predict: request.maxOutputTokens },
  };
}

function ollamaMessages(message: Message): OllamaMessage[] {
  switch (message.role) {
    case 'user':
      return [{ role: 'user', content: messageToText(message) }];
    case 'assistant': {
      const { text, toolCalls, native } = message;
      const calls = toolCalls.map(({ name, args }) => ({ function: { name, arguments: args } }));
      const thinking = native?.provider === 'ollama' ? String(native.content) : undefined;
      return [{ role: 'assistant', content: text, thinking, ...(calls.length > 0 && { tool_calls: calls }) }];
    }
    case 'tool':
      return message.results.map(({ name, text }) => ({ role: 'tool', tool_name: name, content: text }));
  }
}

/** The SDK throws when the stream ends without its last part. */
async function readReply(stream: AsyncIterable<ChatResponse>): Promise<ModelReply> {
  const reply: ModelReply = { text: '', toolCalls: [], stop: 'done', usage: {}, wasStreamed: true };
  let thinking = '';
  for await (const { message, done_reason, prompt_eval_count, eval_count } of stream) {
    reply.text += message.content;
    thinking += message.thinking ?? '';
    for (const { function: call } of message.tool_calls ?? [])
      reply.toolCalls.push(
        parseToolCall(`call_${randomUUID().slice(0, 8)}`, call.name, JSON.stringify(call.arguments ?? {})),
      );
    reply.usage = { input: prompt_eval_count, output: eval_count };
    if (done_reason === 'length') reply.stop = 'length';
  }
  return thinking ? { ...reply, native: { provider: 'ollama', content: thinking } } : reply;
}

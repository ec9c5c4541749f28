import { isDictionary, type Dictionary } from '../../src/lib/util/values.js';
import {
  conversationViolations,
  joinTexts,
  schemaNodes,
  strictSchemaViolations,
  toolRootViolations,
} from './model-server-rules.js';
import type { SeenMessage, Wire } from './model-server-types.js';

interface ChatMessage {
  role: 'system' | 'developer' | 'user' | 'assistant' | 'tool';
  content: string | { text: string }[] | null;
  tool_call_id: string;
  tool_calls?: { id: string; function: { name: string; arguments: string } }[];
}

interface Body {
  model: string;
  max_tokens?: number;
  max_completion_tokens?: number;
  messages: ChatMessage[];
  tools?: { function: { name: string; description: string; parameters: Dictionary } }[];
  tool_choice?: string;
  response_format?: { json_schema?: { schema: Dictionary } };
}

const contentText = ({ content }: ChatMessage): string =>
  Array.isArray(content) ? joinTexts(content) : (content ?? '');

const isSystem = ({ role }: ChatMessage): boolean => role === 'system' || role === 'developer';

export const openai: Wire<Body> = {
  path: /^\/v1\/chat\/completions$/,
  keyVariable: 'OPENAI_API_KEY',
  env: (url, key) => ({ ...(key && { OPENAI_API_KEY: key }), OPENAI_API_URL: url }),
  hasKey: (headers, key) => headers.authorization === `Bearer ${key}`,

  read: (body) => ({
    model: body.model,
    system: body.messages.filter(isSystem).map(contentText).join('\n\n'),
    messages: turnsOf(body.messages.filter((message) => !isSystem(message))),
    tools: (body.tools ?? []).map(({ function: { name, description, parameters } }) => ({
      name,
      description,
      inputSchema: parameters,
    })),
    mayCallTools: Boolean(body.tools?.length) && body.tool_choice !== 'none',
    nativeSchema: body.response_format?.json_schema?.schema,
    maxOutputTokens: body.max_completion_tokens ?? body.max_tokens,
  }),

  violations: (body, reading) => [
    body.tools?.length === 0 && "Invalid 'tools': empty array.",
    body.tool_choice && !body.tools && "'tool_choice' is only allowed when 'tools' are specified.",
    ...conversationViolations(reading),
    ...toolRootViolations(reading),
    reading.tools
      .flatMap((tool) => schemaNodes(tool.inputSchema))
      .some(({ type, items }) => type === 'array' && !items) &&
      'Invalid schema for function: array schema missing items.',
    ...strictSchemaViolations(reading.nativeSchema, 'response_format', [
      'oneOf',
      'allOf',
      'not',
      'if',
      'uniqueItems',
    ]),
    schemaNodes(reading.nativeSchema).some(hasOptionalProperty) &&
      "response_format: 'required' must include every key in properties",
  ],

  write({ text, toolCalls, stop, usage }, { model }) {
    const tool_calls = toolCalls.map(({ id, name, args }) => ({
      id,
      type: 'function',
      function: { name, arguments: typeof args === 'string' ? args : JSON.stringify(args) },
    }));
    const message =
      stop === 'refusal'
        ? { role: 'assistant', content: null, refusal: text || 'I cannot help with that.' }
        : { role: 'assistant', content: text || null, ...(tool_calls.length > 0 && { tool_calls }) };
    const finish_reason = stop === 'length' ? stop : tool_calls.length > 0 ? 'tool_calls' : 'stop';
    return {
      json: {
        id: 'chatcmpl-1',
        object: 'chat.completion',
        model,
        choices: [{ index: 0, message, finish_reason }],
        usage: usage && {
          prompt_tokens: usage.input,
          completion_tokens: usage.output,
          total_tokens: usage.input + usage.output,
          prompt_tokens_details: { cached_tokens: usage.cached },
        },
      },
    };
  },

  errorBody: ({ status, message, code = null }) => ({
    error: { message, type: status < 500 ? 'invalid_request_error' : 'server_error', param: null, code },
  }),
  wrongKey: { status: 401, message: 'Incorrect API key provided.', code: 'invalid_api_key' },
  noCredit: {
    status: 429,
    message: 'You exceeded your current quota, please check your plan and billing details.',
    code: 'insufficient_quota',
  },
  tooLong: (tokens, limit) => ({
    status: 400,
    message: `This model's maximum context length is ${limit} tokens. However, your messages resulted in ${tokens} tokens.`,
    code: 'context_length_exceeded',
  }),
};

const hasOptionalProperty = ({ properties, required }: Dictionary): boolean =>
  isDictionary(properties) &&
  Object.keys(properties).some((name) => !(Array.isArray(required) && required.includes(name)));

/** Here every tool result is a message of its own, where other providers have one for a whole round. */
function turnsOf(messages: ChatMessage[]): SeenMessage[] {
  const turns: SeenMessage[] = [];
  for (const message of messages) {
    const { role, tool_calls = [] } = message;
    if (role !== 'tool') {
      const toolCalls = tool_calls.map(({ id, function: call }) => ({
        id,
        name: call.name,
        args: JSON.parse(call.arguments),
      }));
      turns.push({
        role: role === 'user' ? role : 'assistant',
        text: contentText(message),
        toolCalls,
        toolResults: [],
      });
      continue;
    }
    if (!turns.at(-1)?.toolResults.length)
      turns.push({ role: 'user', text: '', toolCalls: [], toolResults: [] });
    turns.at(-1)?.toolResults.push({ id: message.tool_call_id, text: contentText(message) });
  }
  return turns;
}

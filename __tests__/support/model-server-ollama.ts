/** Ollama's own API. It has no keys, no call ids, and no error for a prompt that does not fit. */
import { isDictionary, type Dictionary } from '../../src/lib/util/values.js';
import {
  conversationViolations,
  effortViolation,
  halves,
  joinTurns,
  withPositionalIds,
} from './model-server-rules.js';
import type { ModelServerOptions, Service, Wire, Written } from './model-server-types.js';

interface ChatMessage {
  role: 'system' | 'user' | 'assistant' | 'tool';
  content: string;
  tool_calls?: { function: { name: string; arguments: Dictionary } }[];
}

interface Body {
  model: string;
  stream?: boolean;
  messages: ChatMessage[];
  tools?: { function: { name: string; description: string; parameters: Dictionary } }[];
  format?: string | Dictionary;
  think?: boolean | string;
  options?: { num_ctx?: number; num_predict?: number };
}

const DEFAULT_CONTEXT = 4096;
const canThink = (model: string): boolean => /^(gpt-oss|deepseek-r1|qwen3(?!-coder))/.test(model);

const chat = (contextLength: number): Wire<Body> => ({
  path: /^\/api\/chat$/,

  read: (body) => ({
    model: body.model,
    system: body.messages.flatMap(({ role, content }) => (role === 'system' ? content : [])).join('\n\n'),
    messages: withPositionalIds(joinTurns(body.messages.flatMap(turnsOf))),
    tools: (body.tools ?? []).map(({ function: { name, description, parameters } }) => ({
      name,
      description,
      inputSchema: parameters,
    })),
    // A format is enforced on every token, which leaves the model no way to call a tool.
    mayCallTools: Boolean(body.tools?.length) && !body.format,
    nativeSchema: isDictionary(body.format) ? body.format : undefined,
    maxOutputTokens: body.options?.num_predict,
    streamed: body.stream !== false,
    effort: body.think?.toString(),
  }),

  violations: ({ model, messages, think }, request) => [
    Boolean(think) && !canThink(model) && `"${model}" does not support thinking`,
    effortViolation(request.effort, 'think', ['true', 'false', 'low', 'medium', 'high']),
    messages.some(({ content = '' }) => typeof content !== 'string') && 'messages.content must be a string',
    messages
      .flatMap(({ tool_calls = [] }) => tool_calls)
      .some((call) => !isDictionary(call.function.arguments)) &&
      'messages.tool_calls.function.arguments must be an object',
    ...conversationViolations(request),
  ],

  keptTokens: ({ options }) => Math.min(options?.num_ctx ?? DEFAULT_CONTEXT, contextLength),

  whole: (reply, { model }) => ({
    ...line(model, { content: reply.text, thinking: reply.reasoning, ...callsOf(reply) }),
    ...ending(reply),
  }),

  stream(reply, { model }) {
    const messages = [
      ...halves(reply.reasoning ?? '').map((thinking) => ({ thinking })),
      ...halves(reply.text).map((content) => ({ content })),
      ...(reply.toolCalls.length > 0 ? [callsOf(reply)] : []),
    ];
    const rest = reply.streamError
      ? [{ error: 'Overloaded' }]
      : [...messages.map((message) => line(model, message)), { ...line(model), ...ending(reply) }];
    return {
      type: 'application/x-ndjson',
      chunks: [line(model), ...rest].map((value) => `${JSON.stringify(value)}\n`),
    };
  },

  errorBody: ({ message }) => ({ error: message }),
  wrongKey: { status: 401, message: 'unauthorized' },
  noCredit: { status: 402, message: 'payment required' },
  tooLong: () => ({ status: 400, message: 'the input length exceeds the context length' }),
});

export const ollama = ({ contextLimit = 131_072 }: ModelServerOptions): Service => ({
  wires: [chat(contextLimit)],
  keyVariable: 'OLLAMA_HOST',
  env: (url) => ({ OLLAMA_HOST: url }),
  hasKey: () => true,
  lookups: {
    '/api/show': (body) => [
      200,
      {
        details: { format: 'gguf', family: 'llama' },
        model_info: { 'general.architecture': 'llama', 'llama.context_length': contextLimit },
        capabilities: ['completion', 'tools', ...(canThink(JSON.parse(body).model) ? ['thinking'] : [])],
      },
    ],
  },
});

function turnsOf({ role, content: text, tool_calls = [] }: ChatMessage): Parameters<typeof joinTurns>[0] {
  if (role === 'system') return [];
  if (role === 'tool') return [{ role: 'user', toolResults: [{ id: '', text }] }];
  const toolCalls = tool_calls.map(({ function: call }) => ({
    id: '',
    name: call.name,
    args: call.arguments,
  }));
  return [{ role, text, toolCalls }];
}

const line = (model: string, message: Dictionary = {}) => ({
  model,
  created_at: '2026-01-01T00:00:00Z',
  message: { role: 'assistant', content: '', ...message },
  done: false,
});

const callsOf = ({ toolCalls }: Written): Dictionary =>
  toolCalls.length > 0
    ? { tool_calls: toolCalls.map(({ name, args }) => ({ function: { name, arguments: args } })) }
    : {};

const ending = ({ stop, usage }: Written) => ({
  done: true,
  done_reason: stop === 'length' ? stop : 'stop',
  prompt_eval_count: usage?.input,
  eval_count: usage?.output,
});

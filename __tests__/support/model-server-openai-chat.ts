/** Chat Completions, as OpenAI and the services that imitate it speak it. */
import type { Dictionary } from '../../src/lib/util/values.js';
import {
  ERRORS,
  gptVersion,
  isReasoningModel,
  partsOf,
  sharedViolations,
  type TextPart,
} from './model-server-openai-rules.js';
import {
  argumentText,
  eventStream,
  halves,
  isReasoned,
  joinTexts,
  joinTurns,
  SIGNATURE,
} from './model-server-rules.js';
import type { ModelRequest, Violation, Wire, Written } from './model-server-types.js';

interface ChatMessage {
  role: 'system' | 'developer' | 'user' | 'assistant' | 'tool';
  content: string | TextPart[] | null;
  reasoning_content?: string;
  reasoning_details?: { text?: string; signature?: string }[];
  tool_call_id: string;
  tool_calls?: {
    id: string;
    function: { name: string; arguments: string };
    extra_content?: { google?: { thought_signature?: string } };
  }[];
}

interface Body {
  model: string;
  stream?: boolean;
  stream_options?: { include_usage?: boolean };
  max_tokens?: number;
  max_completion_tokens?: number;
  reasoning_effort?: string;
  reasoning?: { effort?: string };
  messages: ChatMessage[];
  tools?: { function: { name: string; description: string; parameters: Dictionary } }[];
  tool_choice?: string;
  response_format?: { json_schema?: { schema: Dictionary } };
}

const contentText = ({ content }: ChatMessage): string => joinTexts(partsOf(content));
const isSystem = ({ role }: ChatMessage): boolean => role === 'system' || role === 'developer';
const isOpenRouter = (path: string): boolean => path.startsWith('/api/');

/** Each service attaches the reasoning in its own way. OpenAI's Chat Completions never shows it. */
function dialectOf({ model, path }: ModelRequest): 'openrouter' | 'deepseek' | 'gemini' | undefined {
  if (isOpenRouter(path)) return 'openrouter';
  return (['deepseek', 'gemini'] as const).find((name) => model.startsWith(name));
}

export const chatCompletions = (path: RegExp, deployed?: string): Wire<Body> => ({
  ...ERRORS,
  path,
  countsSchema: true,

  read(body, at) {
    const messages = body.messages.filter((message) => !isSystem(message));
    const [first] = partsOf(messages[0]?.content);
    const mark =
      isOpenRouter(at) && body.model.includes('claude') ? 'cache_control' : 'prompt_cache_breakpoint';
    return {
      model: /\/deployments\/([^/]+)/.exec(at)?.[1] ?? body.model,
      system: body.messages.filter(isSystem).map(contentText).join('\n\n'),
      messages: joinTurns(messages.map(turnOf)),
      tools: (body.tools ?? []).map(({ function: { name, description, parameters } }) => ({
        name,
        description,
        inputSchema: parameters,
      })),
      mayCallTools: Boolean(body.tools?.length) && body.tool_choice !== 'none',
      nativeSchema: body.response_format?.json_schema?.schema,
      maxOutputTokens: body.max_completion_tokens ?? body.max_tokens,
      prefix: first?.[mark] ? first.text : undefined,
      streamed: body.stream === true,
      effort: isOpenRouter(at) ? body.reasoning?.effort : body.reasoning_effort,
    };
  },

  violations(body, request) {
    const model = deployed ?? request.model;
    const marks = body.messages
      .flatMap(({ content }) => partsOf(content))
      .filter((part) => part.cache_control);
    return [
      body.tools?.length === 0 && "Invalid 'tools': empty array.",
      body.stream_options && !body.stream && "'stream_options' is only allowed when 'stream' is enabled.",
      marks.length > 4 && `A maximum of 4 blocks with cache_control may be provided. Found ${marks.length}.`,
      isReasoningModel(model) &&
        body.max_tokens !== undefined &&
        "Unsupported parameter: 'max_tokens' is not supported with this model. Use 'max_completion_tokens' instead.",
      gptVersion(model) >= 5.4 &&
        body.tools &&
        request.effort !== 'none' &&
        `Function tools with reasoning_effort are not supported for ${model} in /v1/chat/completions. To use function tools, use /v1/responses or set reasoning_effort to 'none'.`,
      ...body.messages.map((message) => missingReasoning(message, request)),
      ...sharedViolations(request, model, 'reasoning_effort'),
    ];
  },

  whole(reply, request) {
    const { text, stop, reasoning } = reply;
    const tool_calls = callsOf(reply, request);
    const message =
      stop === 'refusal'
        ? { content: null, refusal: refusalOf(reply) }
        : {
            content: text || null,
            ...(reasoning && reasoningFields(request, { text: reasoning, signature: SIGNATURE })),
            ...(tool_calls.length > 0 && { tool_calls }),
          };
    return {
      ...envelope('chat.completion', request),
      choices: [{ index: 0, message: { role: 'assistant', ...message }, finish_reason: finishReason(reply) }],
      usage: usageOf(reply, request),
    };
  },

  stream(reply, request, body) {
    const head = envelope('chat.completion.chunk', request);
    const chunk = (delta: Dictionary, finish_reason: string | null = null) => ({
      ...head,
      choices: [{ index: 0, delta, finish_reason }],
    });
    const start = [
      chunk({ role: 'assistant', content: '' }),
      ...(isOpenRouter(request.path) ? [KEEP_ALIVE] : []),
    ];
    if (reply.streamError) {
      return eventStream([
        ...start,
        ERRORS.errorBody({ status: 503, message: 'Overloaded', code: reply.streamError }),
      ]);
    }
    const usage =
      (body.stream_options?.include_usage || isOpenRouter(request.path)) && usageOf(reply, request);
    return eventStream([
      ...start,
      ...deltasOf(reply, request).map((delta) => chunk(delta)),
      chunk({}, finishReason(reply)),
      ...(usage ? [{ ...head, choices: [], usage }] : []),
      'data: [DONE]',
    ]);
  },
});

const KEEP_ALIVE = ': OPENROUTER PROCESSING';

function turnOf(message: ChatMessage): Parameters<typeof joinTurns>[0][number] {
  const { role, tool_calls = [], tool_call_id: id } = message;
  const text = contentText(message);
  if (role === 'tool') return { role: 'user', toolResults: [{ id, text }] };
  return {
    role: role === 'user' ? role : 'assistant',
    text,
    toolCalls: tool_calls.map((call) => ({
      id: call.id,
      name: call.function.name,
      args: JSON.parse(call.function.arguments),
    })),
  };
}

function missingReasoning(message: ChatMessage, request: ModelRequest): Violation {
  const [call] = message.tool_calls ?? [];
  if (!isReasoned(call?.id)) return undefined;
  switch (dialectOf(request)) {
    case 'deepseek':
      return (
        !message.reasoning_content &&
        'The reasoning_content in the thinking mode must be passed back to the API.'
      );
    case 'gemini':
      return (
        call?.extra_content?.google?.thought_signature !== SIGNATURE &&
        'Function call is missing a thought_signature.'
      );
    case 'openrouter':
      return (
        !message.reasoning_details?.some(({ text, signature }) => text && signature === SIGNATURE) &&
        'The reasoning_details must be passed back, each block with its text and its signature.'
      );
    case undefined:
      return undefined;
  }
}

function reasoningFields(request: ModelRequest, block: { text?: string; signature?: string }): Dictionary {
  const dialect = dialectOf(request);
  if (dialect === 'deepseek') return { reasoning_content: block.text };
  if (dialect !== 'openrouter') return {};
  return {
    reasoning: block.text,
    reasoning_details: [{ type: 'reasoning.text', format: 'anthropic-claude-v1', index: 0, ...block }],
  };
}

const callsOf = ({ toolCalls, reasoning }: Written, request: ModelRequest) =>
  toolCalls.map(({ id, name, args }, index) => ({
    id,
    type: 'function',
    function: { name, arguments: argumentText(args) },
    ...(reasoning &&
      index === 0 &&
      dialectOf(request) === 'gemini' && { extra_content: { google: { thought_signature: SIGNATURE } } }),
  }));

function deltasOf(reply: Written, request: ModelRequest): Dictionary[] {
  const { reasoning, text, stop } = reply;
  if (stop === 'refusal') return halves(refusalOf(reply)).map((refusal) => ({ refusal }));
  const thoughts = reasoning
    ? [...halves(reasoning).map((half) => ({ text: half })), { signature: SIGNATURE }]
    : [];
  return [
    ...thoughts.map((block) => reasoningFields(request, block)),
    ...halves(text).map((content) => ({ content })),
    ...callsOf(reply, request).flatMap((call, index) => [
      { tool_calls: [{ ...call, index, function: { ...call.function, arguments: '' } }] },
      ...halves(call.function.arguments).map((half) => ({
        tool_calls: [{ index, function: { arguments: half } }],
      })),
    ]),
  ];
}

const envelope = (object: string, { model }: ModelRequest) => ({
  id: 'chatcmpl-1',
  object,
  created: 1,
  model,
});
const refusalOf = ({ text }: Written): string => text || 'I cannot help with that.';

function finishReason({ stop, toolCalls }: Written): string {
  if (stop === 'length') return stop;
  return toolCalls.length > 0 ? 'tool_calls' : 'stop';
}

const usageOf = ({ usage }: Written, { path }: ModelRequest) =>
  usage && {
    prompt_tokens: usage.input,
    completion_tokens: usage.output,
    total_tokens: usage.input + usage.output,
    prompt_tokens_details: { cached_tokens: usage.cached, cache_write_tokens: usage.cacheWrite },
    ...(isOpenRouter(path) && { cost: usage.cost ?? (usage.input + usage.output) / 1e6 }),
  };

import type { Dictionary } from '../../src/lib/util/values.js';
import {
  conversationViolations,
  isReasoned,
  joinTexts,
  NOT_FOR_CLAUDE,
  SIGNATURE,
  strictSchemaViolations,
  toolRootViolations,
} from './model-server-rules.js';
import type { Wire } from './model-server-types.js';

interface Block {
  text?: string;
  cachePoint?: unknown;
  reasoningContent?: { reasoningText?: { signature?: string } };
  toolUse?: { toolUseId: string; name: string; input: Dictionary };
  toolResult?: { toolUseId: string; content: Block[] };
}

interface Body {
  system?: Block[];
  messages: { role: 'user' | 'assistant'; content: Block[] }[];
  inferenceConfig?: { maxTokens?: number };
  toolConfig?: {
    tools: { toolSpec: { name: string; description: string; inputSchema: { json: Dictionary } } }[];
  };
  additionalModelRequestFields?: { output_config?: { format?: { schema: Dictionary } } };
}

const PATH = /^\/model\/([^/]+)\/converse$/;
const WITHOUT_FORMAT = /claude-(opus-4-[78]|(opus|sonnet|fable)-5)/;

export const bedrock: Wire<Body> = {
  path: PATH,
  keyVariable: 'AWS_ACCESS_KEY_ID',
  env: (url, key) => ({
    AWS_ACCESS_KEY_ID: key,
    AWS_SECRET_ACCESS_KEY: `${key}-secret`,
    AWS_REGION: 'us-east-1',
    AWS_BEDROCK_BASE_URL: url,
  }),
  hasKey: ({ authorization = '' }, key) =>
    authorization === `Bearer ${key}` || authorization.startsWith(`AWS4-HMAC-SHA256 Credential=${key}/`),

  read(body, path) {
    const [first, second] = body.messages[0]?.content ?? [];
    return {
      model: decodeURIComponent(PATH.exec(path)?.[1] ?? ''),
      system: joinTexts(body.system ?? []),
      messages: body.messages.map(({ role, content }) => ({
        role,
        text: joinTexts(content),
        toolCalls: content
          .flatMap(({ toolUse }) => toolUse ?? [])
          .map(({ toolUseId, name, input }) => ({ id: toolUseId, name, args: input })),
        toolResults: content
          .flatMap(({ toolResult }) => toolResult ?? [])
          .map((result) => ({ id: result.toolUseId, text: joinTexts(result.content) })),
      })),
      tools: (body.toolConfig?.tools ?? []).map(({ toolSpec }) => ({
        ...toolSpec,
        inputSchema: toolSpec.inputSchema.json,
      })),
      mayCallTools: Boolean(body.toolConfig),
      nativeSchema: body.additionalModelRequestFields?.output_config?.format?.schema,
      maxOutputTokens: body.inferenceConfig?.maxTokens,
      prefix: second?.cachePoint ? first?.text : undefined,
    };
  },

  violations({ system = [], messages, toolConfig }, reading) {
    const blocks = [...system, ...messages.flatMap(({ content }) => content)];
    return [
      messages.some(({ role }, index) => role === messages[index - 1]?.role) &&
        'A conversation must alternate between user and assistant roles.',
      blocks.some(({ text }) => text?.trim() === '') && 'The text field in the ContentBlock object is blank.',
      blocks.filter(({ cachePoint }) => cachePoint).length > 4 &&
        'A maximum of 4 cache points may be provided.',
      !toolConfig &&
        blocks.some(({ toolUse }) => toolUse) &&
        'The toolConfig field must be defined when using toolUse and toolResult content blocks.',
      messages.some(({ content }) => lacksReasoning(content)) &&
        'An assistant turn must be passed back unchanged.',
      reading.nativeSchema &&
        WITHOUT_FORMAT.test(reading.model) &&
        'output_config.format: Extra inputs are not permitted',
      ...conversationViolations(reading),
      ...toolRootViolations(reading),
      ...strictSchemaViolations(reading.nativeSchema, 'output_config.format.schema', NOT_FOR_CLAUDE),
    ];
  },

  write({
    text,
    toolCalls,
    reasoning,
    stop,
    usage: { input, output, cached } = { input: 0, output: 0, cached: 0 },
  }) {
    const content = [
      ...(reasoning
        ? [{ reasoningContent: { reasoningText: { text: reasoning, signature: SIGNATURE } } }]
        : []),
      ...(text ? [{ text }] : []),
      ...toolCalls.map(({ id, name, args }) => ({ toolUse: { toolUseId: id, name, input: args } })),
    ];
    const ending = toolCalls.length > 0 ? 'tool_use' : 'end_turn';
    return {
      json: {
        output: { message: { role: 'assistant', content } },
        stopReason: stop ? { length: 'max_tokens', refusal: 'content_filtered' }[stop] : ending,
        usage: {
          inputTokens: input - cached,
          outputTokens: output,
          cacheReadInputTokens: cached,
          totalTokens: input + output,
        },
      },
    };
  },

  errorBody: ({ message }) => ({ message }),
  wrongKey: { status: 403, message: 'The security token included in the request is invalid.' },
  noCredit: { status: 403, message: 'Model access is denied due to INVALID_PAYMENT_INSTRUMENT.' },
  tooLong: () => ({ status: 400, message: 'Input is too long for requested model.' }),
};

const lacksReasoning = (content: Block[]): boolean =>
  content.some(({ toolUse }) => isReasoned(toolUse?.toolUseId)) &&
  !content.some(({ reasoningContent }) => reasoningContent?.reasoningText?.signature === SIGNATURE);

import type { Dictionary } from '../../src/lib/util/values.js';
import {
  conversationViolations,
  isReasoned,
  joinTexts,
  schemaNodes,
  SIGNATURE,
} from './model-server-rules.js';
import type { Wire } from './model-server-types.js';

interface Part {
  text?: string;
  thought?: boolean;
  thoughtSignature?: string;
  functionCall?: { id: string; name: string; args: Dictionary };
  functionResponse?: { id: string; response: { content: string } };
}

interface Body {
  systemInstruction?: { parts: Part[] };
  contents: { role: 'user' | 'model'; parts: Part[] }[];
  tools?: { functionDeclarations: { name: string; description: string; parameters?: Dictionary }[] }[];
  toolConfig?: { functionCallingConfig?: { mode: string } };
  generationConfig?: { maxOutputTokens?: number; responseMimeType?: string; responseSchema?: Dictionary };
}

const PATH = /^\/v1beta\/models\/([^/]+):generateContent$/;
const SCHEMA_FIELDS = [
  'type',
  'description',
  'nullable',
  'enum',
  'format',
  'items',
  'properties',
  'required',
  'anyOf',
  'minLength',
];
const STATUS_NAMES: Record<number, string> = {
  400: 'INVALID_ARGUMENT',
  403: 'PERMISSION_DENIED',
  404: 'NOT_FOUND',
  429: 'RESOURCE_EXHAUSTED',
  503: 'UNAVAILABLE',
};

export const google: Wire<Body> = {
  path: PATH,
  keyVariable: 'GOOGLE_API_KEY',
  env: (url, key) => ({ GOOGLE_API_KEY: key, GOOGLE_API_URL: url }),
  hasKey: (headers, key) => headers['x-goog-api-key'] === key,

  read: (body, path) => ({
    model: PATH.exec(path)?.[1] ?? '',
    system: joinTexts(body.systemInstruction?.parts ?? []),
    messages: body.contents.map(({ role, parts }) => ({
      role: role === 'model' ? 'assistant' : 'user',
      text: joinTexts(parts.filter(({ thought }) => !thought)),
      toolCalls: parts.flatMap(({ functionCall }) => functionCall ?? []),
      toolResults: parts
        .flatMap(({ functionResponse }) => functionResponse ?? [])
        .map(({ id, response }) => ({ id, text: response.content })),
    })),
    tools: (body.tools ?? [])
      .flatMap(({ functionDeclarations }) => functionDeclarations)
      .map(({ name, description, parameters }) => ({ name, description, inputSchema: parameters })),
    mayCallTools: Boolean(body.tools?.length) && body.toolConfig?.functionCallingConfig?.mode !== 'NONE',
    nativeSchema: body.generationConfig?.responseSchema,
    maxOutputTokens: body.generationConfig?.maxOutputTokens,
  }),

  violations: (body, reading) => [
    body.contents.some(({ parts }) => parts.length === 0 || parts.some(({ text }) => text === '')) &&
      'contents.parts must not be empty.',
    body.tools &&
      body.generationConfig?.responseMimeType &&
      /gemini-[12]\./.test(reading.model) &&
      "Function calling with a response mime type: 'application/json' is unsupported",
    body.contents.some(({ parts }) => lacksSignature(parts)) && 'A model turn must be passed back unchanged.',
    ...conversationViolations(reading),
    ...schemaViolations(reading.nativeSchema, 'generation_config.response_schema'),
    ...reading.tools.flatMap(({ inputSchema }) =>
      schemaViolations(inputSchema, 'tools.function_declarations.parameters'),
    ),
  ],

  write({ text, toolCalls, reasoning, stop, usage }) {
    const parts: Dictionary[] = [
      ...(reasoning ? [{ text: reasoning, thought: true }] : []),
      ...(text ? [{ text }] : []),
      ...toolCalls.map((functionCall, index) => ({
        functionCall,
        ...(reasoning && index === 0 && { thoughtSignature: SIGNATURE }),
      })),
    ];
    const finishReason = stop ? { length: 'MAX_TOKENS', refusal: 'SAFETY' }[stop] : 'STOP';
    return {
      json: {
        candidates: [{ content: { role: 'model', parts }, finishReason }],
        usageMetadata: usage && {
          promptTokenCount: usage.input,
          candidatesTokenCount: usage.output,
          cachedContentTokenCount: usage.cached,
          totalTokenCount: usage.input + usage.output,
        },
      },
    };
  },

  errorBody: ({ status, message, code }) => ({
    error: {
      code: status,
      message,
      status: STATUS_NAMES[status] ?? 'INTERNAL',
      ...(code && { details: [{ reason: code }] }),
    },
  }),
  wrongKey: {
    status: 400,
    message: 'API key not valid. Please pass a valid API key.',
    code: 'API_KEY_INVALID',
  },
  noCredit: { status: 429, message: 'Your prepayment credits are depleted.' },
  tooLong: (tokens, limit) => ({
    status: 400,
    message: `The input token count (${tokens}) exceeds the maximum number of tokens allowed (${limit}).`,
  }),
};

function lacksSignature(parts: Part[]): boolean {
  const first = parts.find(({ functionCall }) => functionCall);
  return isReasoned(first?.functionCall?.id) && first?.thoughtSignature !== SIGNATURE;
}

const schemaViolations = (schema: Dictionary | undefined, field: string): (string | false)[] =>
  schemaNodes(schema).flatMap((node) => [
    !node.type && !node.anyOf && `${field}.type: must be specified`,
    node.type === 'array' && !node.items && `${field}.items: missing field`,
    ...Object.keys(node).map(
      (name) => !SCHEMA_FIELDS.includes(name) && `Unknown name "${name}" at '${field}'`,
    ),
  ]);

import type { Dictionary } from '../../src/lib/util/values.js';
import { claudeOnVertex } from './model-server-anthropic.js';
import {
  conversationViolations,
  effortViolation,
  eventStream,
  halves,
  IDENTITY_TOKEN,
  isReasoned,
  joinTexts,
  schemaNodes,
  SIGNATURE,
  withPositionalIds,
} from './model-server-rules.js';
import type { Service, Wire, Written } from './model-server-types.js';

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
  generationConfig?: {
    maxOutputTokens?: number;
    responseMimeType?: string;
    responseSchema?: Dictionary;
    thinkingConfig?: { thinkingLevel?: string; thinkingBudget?: number };
  };
}

const METHOD = /\/models\/([^/]+):(?:generateContent|streamGenerateContent\?alt=sse)$/;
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

const geminiApi: Wire<Body> = {
  path: new RegExp(`^/v1beta${METHOD.source}`),

  read: (body, path) => ({
    model: METHOD.exec(path)?.[1] ?? '',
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
    streamed: path.includes(':stream'),
    effort:
      body.generationConfig?.thinkingConfig?.thinkingLevel ??
      body.generationConfig?.thinkingConfig?.thinkingBudget?.toString(),
  }),

  violations: (body, reading) => [
    body.contents.some(({ parts }) => parts.length === 0 || parts.some(({ text }) => text === '')) &&
      'contents.parts must not be empty.',
    body.tools &&
      body.generationConfig?.responseMimeType &&
      /gemini-[12]\./.test(reading.model) &&
      "Function calling with a response mime type: 'application/json' is unsupported",
    body.contents.some(({ parts }) => lacksSignature(parts)) && 'A model turn must be passed back unchanged.',
    effortViolation(
      body.generationConfig?.thinkingConfig?.thinkingLevel,
      'thinking_level',
      thinkingLevels(reading.model),
    ),
    ...conversationViolations(reading),
    ...schemaViolations(reading.nativeSchema, 'generation_config.response_schema'),
    ...reading.tools.flatMap(({ inputSchema }) =>
      schemaViolations(inputSchema, 'tools.function_declarations.parameters'),
    ),
  ],

  whole: (reply) => lastChunk(reply, partsOf(reply, [reply.text])),

  stream(reply) {
    const chunk = (part: Dictionary) => ({ candidates: [{ content: { role: 'model', parts: [part] } }] });
    const rest = reply.streamError
      ? [geminiApi.errorBody({ status: 503, message: 'Overloaded' })]
      : [...partsOf(reply, halves(reply.text)).map(chunk), lastChunk(reply, [{ text: '' }])];
    return eventStream([chunk({ text: '' }), ...rest]);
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

/** Vertex has no call ids, so its server signs every call and can then miss a signature. */
const geminiOnVertex: Wire<Body> = {
  ...geminiApi,
  path: new RegExp(`^/(?:v1|v1beta1/projects/[\\w-]+/locations/[\\w-]+)/publishers/google${METHOD.source}`),
  read(body, path) {
    const reading = geminiApi.read(body, path);
    return { ...reading, messages: withPositionalIds(reading.messages) };
  },
  violations: (body, request) => [
    body.contents.some(({ parts }) =>
      parts.some((part) => (part.functionCall ?? part.functionResponse)?.id),
    ) && `Unknown name "id" at 'contents.parts.function_call'`,
    body.contents
      .map(({ parts }) => parts.find(({ functionCall }) => functionCall))
      .some((first) => first && !first.thoughtSignature && !/gemini-[12]\./.test(request.model)) &&
      'Function call is missing a thought_signature.',
    ...geminiApi.violations(body, request),
  ],
  whole: (reply, ...rest) => geminiApi.whole(withoutIds(reply), ...rest),
  stream: (reply, ...rest) => geminiApi.stream(withoutIds(reply), ...rest),
  wrongKey: { status: 401, message: 'Request had invalid authentication credentials.' },
};

export const google = (): Service => ({
  wires: [geminiApi],
  keyVariable: 'GOOGLE_API_KEY',
  env: (url, key) => ({ GOOGLE_API_KEY: key, GOOGLE_API_URL: url }),
  hasKey: ({ headers }, key) => headers['x-goog-api-key'] === key,
});

/** Express mode takes the key. A project's paths take the access token that `/v1/token` gives out. */
export const vertex = (): Service => ({
  wires: [geminiOnVertex, claudeOnVertex],
  keyVariable: 'GOOGLE_VERTEX_API_KEY',
  env: (url, key) => ({ GOOGLE_VERTEX_API_KEY: key, GOOGLE_VERTEX_BASE_URL: url }),
  hasKey: ({ headers, path }, key) =>
    path.includes('/projects/')
      ? headers.authorization === `Bearer ${key}-access`
      : headers['x-goog-api-key'] === key,
  lookups: { '/v1/token': exchangeToken },
});

/** The token exchange of workload identity federation. */
function exchangeToken(body: string, key: string): [number, Dictionary] {
  const form = new URLSearchParams(body);
  const isValid =
    form.get('grant_type') === 'urn:ietf:params:oauth:grant-type:token-exchange' &&
    form.get('scope')?.includes('https://www.googleapis.com/auth/cloud-platform') &&
    form.get('subject_token') === IDENTITY_TOKEN;
  return isValid
    ? [200, { access_token: `${key}-access`, token_type: 'Bearer', expires_in: 3600 }]
    : [400, { error: 'invalid_grant', error_description: 'The subject token is not valid.' }];
}

const withoutIds = (reply: Written): Written => ({
  ...reply,
  toolCalls: reply.toolCalls.map((call) => ({ ...call, id: '' })),
});

const partsOf = ({ reasoning, toolCalls }: Written, texts: string[]): Dictionary[] => [
  ...(reasoning ? [{ text: reasoning, thought: true }] : []),
  ...texts.filter(Boolean).map((text) => ({ text })),
  ...toolCalls.map(({ id, name, args }, index) => ({
    functionCall: { ...(id && { id }), name, args },
    ...((reasoning || !id) && index === 0 && { thoughtSignature: SIGNATURE }),
  })),
];

const lastChunk = ({ stop, usage }: Written, parts: Dictionary[]): Dictionary => ({
  candidates: [
    {
      content: { role: 'model', parts },
      finishReason: stop ? { length: 'MAX_TOKENS', refusal: 'SAFETY' }[stop] : 'STOP',
    },
  ],
  usageMetadata: usage && {
    promptTokenCount: usage.input,
    candidatesTokenCount: usage.output,
    cachedContentTokenCount: usage.cached,
    totalTokenCount: usage.input + usage.output,
  },
});

function thinkingLevels(model: string): string[] {
  if (/gemma|gemini-[12]\./.test(model)) return [];
  return /gemini-4-(hydrogen|neon)/.test(model)
    ? ['low', 'medium', 'high', 'xhigh']
    : ['minimal', 'low', 'medium', 'high'];
}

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

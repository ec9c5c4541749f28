import { crc32 } from 'node:zlib';
import type { Dictionary } from '../../src/lib/util/values.js';
import {
  argumentText,
  claudeEfforts,
  conversationViolations,
  effortViolation,
  halves,
  IDENTITY_TOKEN,
  isReasoned,
  joinTexts,
  NOT_FOR_CLAUDE,
  SIGNATURE,
  strictSchemaViolations,
  toolRootViolations,
} from './model-server-rules.js';
import type {
  ModelRequest,
  ModelServerOptions,
  Service,
  Violation,
  Wire,
  Written,
} from './model-server-types.js';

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
  additionalModelRequestFields?: {
    output_config?: { effort?: string; format?: { schema: Dictionary } };
    reasoningConfig?: { maxReasoningEffort?: string };
    reasoning_effort?: string;
  };
}

const PATH = /^\/model\/([^/]+)\/converse(-stream)?$/;
const WITHOUT_FORMAT = /claude-(opus-4-[78]|(opus|sonnet|fable)-5)/;

const converse = (region: string): Wire<Body> => ({
  path: PATH,

  read(body, path) {
    const [first, second] = body.messages[0]?.content ?? [];
    const fields = body.additionalModelRequestFields ?? {};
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
      nativeSchema: fields.output_config?.format?.schema,
      maxOutputTokens: body.inferenceConfig?.maxTokens,
      prefix: second?.cachePoint ? first?.text : undefined,
      streamed: path.endsWith('-stream'),
      effort:
        fields.output_config?.effort ?? fields.reasoningConfig?.maxReasoningEffort ?? fields.reasoning_effort,
    };
  },

  violations({ system = [], messages, toolConfig }, reading) {
    const blocks = [...system, ...messages.flatMap(({ content }) => content)];
    return [
      profileViolation(reading, region),
      reading.model.includes('claude') &&
        effortViolation(reading.effort, 'output_config.effort', claudeEfforts(reading.model)),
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

  whole: (reply) => ({
    output: { message: { role: 'assistant', content: replyBlocks(reply).map(({ whole }) => whole) } },
    stopReason: stopReason(reply),
    usage: usageOf(reply),
  }),

  stream(reply) {
    const blocks = replyBlocks(reply).flatMap(({ start, deltas }, contentBlockIndex) => [
      ...(start ? [frame('event', 'contentBlockStart', { contentBlockIndex, start })] : []),
      ...deltas.map((delta) => frame('event', 'contentBlockDelta', { contentBlockIndex, delta })),
      frame('event', 'contentBlockStop', { contentBlockIndex }),
    ]);
    const rest = reply.streamError
      ? [frame('exception', 'serviceUnavailableException', { message: 'Overloaded' })]
      : [
          ...blocks,
          frame('event', 'messageStop', { stopReason: stopReason(reply) }),
          frame('event', 'metadata', { usage: usageOf(reply), metrics: { latencyMs: 1 } }),
        ];
    return {
      type: 'application/vnd.amazon.eventstream',
      chunks: [frame('event', 'messageStart', { role: 'assistant' }), ...rest],
    };
  },

  errorBody: ({ message }) => ({ message }),
  wrongKey: { status: 403, message: 'The security token included in the request is invalid.' },
  noCredit: { status: 403, message: 'Model access is denied due to INVALID_PAYMENT_INSTRUMENT.' },
  tooLong: () => ({ status: 400, message: 'Input is too long for requested model.' }),
});

export const bedrock = ({ region = 'us-east-1' }: ModelServerOptions): Service => ({
  wires: [converse(region)],
  keyVariable: 'AWS_ACCESS_KEY_ID',
  env: (url, key) => ({
    AWS_ACCESS_KEY_ID: key,
    AWS_SECRET_ACCESS_KEY: `${key}-secret`,
    AWS_REGION: region,
    AWS_BEDROCK_BASE_URL: url,
  }),
  hasKey({ headers: { authorization = '', 'x-amz-security-token': session } }, key) {
    const signer = session === `${key}-session` ? `${key}-role` : key;
    return (
      authorization === `Bearer ${key}` || authorization.startsWith(`AWS4-HMAC-SHA256 Credential=${signer}/`)
    );
  },
  lookups: { '/': assumeRole },
});

/** STS's AssumeRoleWithWebIdentity. */
function assumeRole(body: string, key: string): [number, string] {
  const form = new URLSearchParams(body);
  const isValid =
    form.get('Action') === 'AssumeRoleWithWebIdentity' &&
    form.get('RoleArn')?.startsWith('arn:aws') &&
    form.get('WebIdentityToken') === IDENTITY_TOKEN;
  if (!isValid) {
    const error = '<Code>AccessDenied</Code><Message>Not authorized to assume the role.</Message>';
    return [403, `<ErrorResponse><Error>${error}</Error></ErrorResponse>`];
  }
  return [
    200,
    `<AssumeRoleWithWebIdentityResponse><AssumeRoleWithWebIdentityResult><Credentials>
      <AccessKeyId>${key}-role</AccessKeyId>
      <SecretAccessKey>${key}-secret</SecretAccessKey>
      <SessionToken>${key}-session</SessionToken>
      <Expiration>${new Date(Date.now() + 3_600_000).toISOString()}</Expiration>
    </Credentials></AssumeRoleWithWebIdentityResult></AssumeRoleWithWebIdentityResponse>`,
  ];
}

/** A region serves the inference profiles of its own geography, and outside GovCloud the global ones. */
function profileViolation({ model, headers }: ModelRequest, serverRegion: string): Violation {
  const region = /\/([\w-]+)\/bedrock\/aws4_request/.exec(headers.authorization ?? '')?.[1] ?? serverRegion;
  const profile = /^(us|us-gov|eu|apac|global)\./.exec(model)?.[1];
  const served = region.startsWith('us-gov-')
    ? ['us-gov']
    : ['global', region.replace(/-.*/, '').replace(/^ap$/, 'apac')];
  return profile && !served.includes(profile) && 'The provided model identifier is invalid.';
}

function replyBlocks({ reasoning, text, toolCalls }: Written) {
  const blocks: { whole: Dictionary; start?: Dictionary; deltas: Dictionary[] }[] = [];
  if (reasoning) {
    blocks.push({
      whole: { reasoningContent: { reasoningText: { text: reasoning, signature: SIGNATURE } } },
      deltas: [{ reasoningContent: { text: reasoning } }, { reasoningContent: { signature: SIGNATURE } }],
    });
  }
  if (text) blocks.push({ whole: { text }, deltas: halves(text).map((half) => ({ text: half })) });
  for (const { id: toolUseId, name, args } of toolCalls) {
    blocks.push({
      whole: { toolUse: { toolUseId, name, input: args } },
      start: { toolUse: { toolUseId, name } },
      deltas: halves(argumentText(args)).map((input) => ({ toolUse: { input } })),
    });
  }
  return blocks;
}

function stopReason({ stop, toolCalls }: Written): string {
  if (stop) return { length: 'max_tokens', refusal: 'content_filtered' }[stop];
  return toolCalls.length > 0 ? 'tool_use' : 'end_turn';
}

const usageOf = ({ usage = { input: 0, output: 0, cached: 0, cacheWrite: 0 } }: Written) => ({
  inputTokens: usage.input - usage.cached - usage.cacheWrite,
  outputTokens: usage.output,
  cacheReadInputTokens: usage.cached,
  cacheWriteInputTokens: usage.cacheWrite,
  totalTokens: usage.input + usage.output,
});

/** A message of AWS's event stream: two lengths, their checksum, headers, payload, and a checksum of it all. */
function frame(kind: 'event' | 'exception', name: string, payload: Dictionary): Buffer {
  const STRING_TYPE = 7;
  const fields = { ':message-type': kind, [`:${kind}-type`]: name, ':content-type': 'application/json' };
  const headers = Buffer.concat(
    Object.entries(fields).map(([field, value]) =>
      Buffer.from([field.length, ...Buffer.from(field), STRING_TYPE, 0, value.length, ...Buffer.from(value)]),
    ),
  );
  const body = Buffer.from(JSON.stringify(payload));
  const lengths = Buffer.concat([uint32(16 + headers.length + body.length), uint32(headers.length)]);
  return withChecksum(Buffer.concat([withChecksum(lengths), headers, body]));
}

const withChecksum = (bytes: Buffer): Buffer => Buffer.concat([bytes, uint32(crc32(bytes))]);

function uint32(value: number): Buffer {
  const bytes = Buffer.alloc(4);
  bytes.writeUInt32BE(value);
  return bytes;
}

const lacksReasoning = (content: Block[]): boolean =>
  content.some(({ toolUse }) => isReasoned(toolUse?.toolUseId)) &&
  !content.some(({ reasoningContent }) => reasoningContent?.reasoningText?.signature === SIGNATURE);

/** The adapter for Amazon Bedrock's Converse API. */
import { createAmazonBedrock, type AmazonBedrockProviderSettings } from '@ai-sdk/amazon-bedrock';
import { messageOf, type Env } from '../../../lib/util/values.js';
import {
  claudeOutputLimit,
  claudeThinkingBudget,
  type Adapter,
  type ModelAddress,
  type ModelRequest,
} from '../adapter.js';
import { nativeFormat, toToolSchema } from '../schema/provider-schemas.js';
import { ModelError } from '../types.js';
import { createSender, type ProviderOptions } from './ai-sdk.js';

/** Bedrock rejects `output_config.format` for newer Claude models, and honours it unreliably for others. */
const WITH_STRUCTURED_OUTPUT = /anthropic\.claude-(sonnet-4-5|opus-4-[56])/;
const WITH_CACHE = /claude-(3-7|[a-z]+-\d)/;
const CACHE_POINT = { bedrock: { cachePoint: { type: 'default' } } };

export async function connect(target: ModelAddress): Promise<Adapter> {
  const { model, region = 'us-east-1', cloudEnv } = target;
  if (target.query && !target.apiKey) {
    const message = "Bedrock's address has a query, which AWS's signature would not cover.";
    throw new ModelError('bad-request', message, 'Take the query out, or use AWS_BEARER_TOKEN_BEDROCK.');
  }
  // Empty strings, because the SDK fills in whatever is undefined from the environment.
  const settings: AmazonBedrockProviderSettings = {
    region,
    apiKey: target.apiKey ?? '',
    accessKeyId: target.accessKeyId ?? '',
    secretAccessKey: target.secretAccessKey ?? '',
    sessionToken: target.sessionToken,
    credentialProvider: cloudEnv && (await signIn(cloudEnv, region)),
    baseURL: target.baseUrl ?? `https://bedrock-runtime.${region}.${domainOf(region)}`,
  };
  const hasCache = WITH_CACHE.test(model);
  return {
    maxOutputTokens: model.includes('claude') ? claudeOutputLimit(model) : 8192,
    cachesOnResponse: hasCache,
    nativeFormat: (schema) =>
      WITH_STRUCTURED_OUTPUT.test(model) ? nativeFormat(schema, 'anthropic') : undefined,
    send: createSender({
      name: 'bedrock',
      query: target.query,
      model: (fetch) => createAmazonBedrock({ ...settings, fetch })(model),
      toToolSchema,
      ...(hasCache && { prefixMark: CACHE_POINT, conversationMark: CACHE_POINT }),
      // Bedrock has no tool choice "none". The SDK imitates it by deleting all that the tools have returned.
      options: (request) => ({
        toolChoice: undefined,
        providerOptions: { bedrock: reasoning(model, request) },
      }),
    }),
  };
}

function reasoning(model: string, request: ModelRequest): ProviderOptions[string] {
  if (!request.effort) return {};
  const budget = claudeThinkingBudget(model, request);
  // The SDK's own `budgetTokens` would raise the output limit beyond what the run has reserved.
  if (budget)
    return { additionalModelRequestFields: { thinking: { type: 'enabled', budget_tokens: budget } } };
  if (model.includes('claude'))
    return { reasoningConfig: { type: 'adaptive', maxReasoningEffort: request.effort } };
  const maxReasoningEffort = request.effort === 'max' ? 'high' : request.effort;
  return { reasoningConfig: { ...(model.includes('nova') && { type: 'enabled' }), maxReasoningEffort } };
}

/** Uses AWS's own chain: a profile, SSO, a web identity token, or the container's or the machine's role. */
async function signIn(
  env: Env,
  region: string,
): Promise<AmazonBedrockProviderSettings['credentialProvider']> {
  // On Node 20 the SDK warns about its own later versions, which is of no use to someone who runs a bundle.
  // eslint-disable-next-line no-restricted-properties -- the SDK reads this switch from nowhere else
  process.env.AWS_SDK_JS_NODE_VERSION_SUPPORT_WARNING_DISABLED ??= 'true';
  const { defaultProvider } = await import('@aws-sdk/credential-provider-node');
  // The chain reads `process.env`, which lacks the variables that the config sets.
  const provider = defaultProvider({
    profile: env.AWS_PROFILE,
    filepath: env.AWS_SHARED_CREDENTIALS_FILE,
    configFilepath: env.AWS_CONFIG_FILE,
    roleArn: env.AWS_ROLE_ARN,
    roleSessionName: env.AWS_ROLE_SESSION_NAME,
    webIdentityTokenFile: env.AWS_WEB_IDENTITY_TOKEN_FILE,
    clientConfig: { region, endpoint: env.AWS_ENDPOINT_URL_STS ?? env.AWS_ENDPOINT_URL },
  });
  await provider().catch((error: unknown) => {
    throw new ModelError(
      'auth',
      `Bedrock has no usable credentials: ${messageOf(error)}`,
      'Sign in with aws-actions/configure-aws-credentials or AWS_PROFILE, or set AWS_BEARER_TOKEN_BEDROCK, or AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY.',
    );
  });
  return provider;
}

function domainOf(region: string): string {
  if (region.startsWith('cn-')) return 'amazonaws.com.cn';
  return region.startsWith('eusc-') ? 'amazonaws.eu' : 'amazonaws.com';
}

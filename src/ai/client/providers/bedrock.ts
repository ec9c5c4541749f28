import { createAmazonBedrock } from '@ai-sdk/amazon-bedrock';
import { claudeOutputLimit, type Adapter, type ModelAddress } from '../adapter.js';
import { nativeFormat, toToolSchema } from '../schema/provider-schemas.js';
import { generate, type SdkCall } from './ai-sdk.js';

/** Bedrock rejects `output_config.format` for newer Claude models, and honours it unreliably for others. */
const WITH_STRUCTURED_OUTPUT = /anthropic\.claude-(sonnet-4-5|opus-4-[56])/;
const WITH_CACHE = /claude-(3-7|[a-z]+-\d)/;
const CACHE_POINT = { bedrock: { cachePoint: { type: 'default' } } };

export function connect(target: ModelAddress): Adapter {
  const { model, region = 'us-east-1' } = target;
  // Empty strings, because the SDK fills in whatever is undefined from the environment.
  const bedrock = createAmazonBedrock({
    region,
    apiKey: target.apiKey ?? '',
    accessKeyId: target.accessKeyId ?? '',
    secretAccessKey: target.secretAccessKey ?? '',
    sessionToken: target.sessionToken,
    baseURL: target.baseUrl ?? `https://bedrock-runtime.${region}.${domainOf(region)}`,
  });
  const hasFormat = WITH_STRUCTURED_OUTPUT.test(model);
  const call: SdkCall = {
    provider: 'bedrock',
    model: bedrock(model),
    toToolSchema,
    ...(WITH_CACHE.test(model) && { prefixMark: CACHE_POINT, conversationMark: CACHE_POINT }),
    // Bedrock has no tool choice "none". The SDK imitates it by deleting all that the tools have returned.
    options: { toolChoice: undefined },
  };
  return {
    maxOutputTokens: model.includes('claude') ? claudeOutputLimit(model) : 8192,
    nativeFormat: (schema) => (hasFormat ? nativeFormat(schema, 'anthropic') : undefined),
    send: (request, signal) => generate(call, request, signal),
  };
}

function domainOf(region: string): string {
  if (region.startsWith('cn-')) return 'amazonaws.com.cn';
  return region.startsWith('eusc-') ? 'amazonaws.eu' : 'amazonaws.com';
}

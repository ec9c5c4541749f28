/** https://opentelemetry.io/docs/specs/semconv/gen-ai/gen-ai-spans/ Prompts and replies stay out of the spans. */
import { within, type Span, type SpanEnding } from '../../lib/domain/trace.js';
import type { Outcome } from './endpoint.js';
import type { ModelTarget, ProviderName } from './types.js';

const PROVIDER_NAMES: Partial<Record<ProviderName, string>> = {
  'claude-code': 'anthropic',
  google: 'gcp.gemini',
  bedrock: 'aws.bedrock',
};

export function tracedRequest(
  parent: Span | undefined,
  { provider, model }: ModelTarget,
  send: () => Promise<Outcome>,
): Promise<Outcome> {
  const attributes = {
    'gen_ai.operation.name': 'chat',
    'gen_ai.provider.name': PROVIDER_NAMES[provider] ?? provider,
    'gen_ai.request.model': model,
  };
  return within(parent?.child(`chat ${model}`, attributes, { isRemote: true }), send, requestEnding);
}

function requestEnding(outcome: Outcome): SpanEnding {
  const error = 'reply' in outcome ? outcome.unusable : outcome.error;
  const usage = 'reply' in outcome ? outcome.usage : undefined;
  return {
    error: error?.message,
    attributes: {
      'error.type': error?.failure,
      'gen_ai.usage.input_tokens': usage?.input,
      'gen_ai.usage.output_tokens': usage?.output,
      'gen_ai.usage.cache_read.input_tokens': usage?.cached,
    },
  };
}

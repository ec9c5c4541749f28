/** The adapter for Gemini, through Google's API or through Vertex AI. */
import { createGoogleGenerativeAI } from '@ai-sdk/google';
import type { Effort } from '../../../lib/domain/models.js';
import { THINKING_TOKENS, type Adapter, type ModelAddress } from '../adapter.js';
import { nativeFormat, toGoogleToolSchema } from '../schema/provider-schemas.js';
import { createSender, type ProviderOptions, type SdkRoute } from './ai-sdk.js';

export function connect({ model, apiKey = '', baseUrl, query }: ModelAddress): Adapter {
  const baseURL = baseUrl ?? 'https://generativelanguage.googleapis.com/v1beta';
  // Vertex rejects the ids of function calls. The SDK leaves them out for a provider with this name.
  const name = baseURL.endsWith('/publishers/google') ? 'google.vertex.chat' : undefined;
  return geminiAdapter(model, {
    name: name ? 'vertex' : 'google',
    model: (fetch) => createGoogleGenerativeAI({ name, apiKey, baseURL, fetch }).chat(model),
    query,
  });
}

export const geminiAdapter = (model: string, route: Pick<SdkRoute, 'name' | 'model' | 'query'>): Adapter => ({
  maxOutputTokens: /gemma|gemini-(1\.|2\.0)/.test(model) ? 8192 : 32_000,
  nativeFormat(schema, hasTools) {
    // Before Gemini 3, a request may have tools or JSON mode, but not both.
    const unsupported = model.includes('gemma') || (hasTools && /gemini-[12]\./.test(model));
    return unsupported ? undefined : nativeFormat(schema, 'google');
  },
  send: createSender({
    ...route,
    toToolSchema: toGoogleToolSchema,
    options: ({ effort }) => (effort ? { providerOptions: { [route.name]: thinking(model, effort) } } : {}),
  }),
});

/** Gemini 2 takes a number of tokens, and later models a level. */
const thinking = (model: string, effort: Effort): ProviderOptions[string] => ({
  thinkingConfig: model.includes('gemini-2.')
    ? { thinkingBudget: THINKING_TOKENS[effort] }
    : { thinkingLevel: effort === 'max' ? highestLevel(model) : effort },
});

const highestLevel = (model: string): string => (/gemini-4-(hydrogen|neon)/.test(model) ? 'xhigh' : 'high');

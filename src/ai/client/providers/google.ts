import { createGoogleGenerativeAI } from '@ai-sdk/google';
import type { Adapter, ModelAddress } from '../adapter.js';
import { nativeFormat, toGoogleToolSchema } from '../schema/provider-schemas.js';
import { generate, type SdkCall } from './ai-sdk.js';

export function connect({ model, apiKey = '', baseUrl }: ModelAddress): Adapter {
  const baseURL = baseUrl ?? 'https://generativelanguage.googleapis.com/v1beta';
  const call: SdkCall = {
    provider: 'google',
    model: createGoogleGenerativeAI({ apiKey, baseURL }).chat(model),
    toToolSchema: toGoogleToolSchema,
  };
  return {
    maxOutputTokens: /gemma|gemini-(1\.|2\.0)/.test(model) ? 8192 : 32_000,
    nativeFormat(schema, hasTools) {
      // Before Gemini 3, a request may have tools or JSON mode, but not both.
      const unsupported = model.includes('gemma') || (hasTools && /gemini-[12]\./.test(model));
      return unsupported ? undefined : nativeFormat(schema, 'google');
    },
    send: (request, signal) => generate(call, request, signal),
  };
}

import { createOpenAI } from '@ai-sdk/openai';
import { ProviderError, type Adapter, type ModelAddress, type ModelRequest } from '../adapter.js';
import { nativeFormat, toToolSchema } from '../schema/provider-schemas.js';
import { generate, type SdkCall } from './ai-sdk.js';

const OPENAI_MODEL = /(^|\/)(gpt-\d|o\d)/;
const WITHOUT_STRUCTURED_OUTPUT = /^gpt-(3|4(-|$))/;
const WITH_CACHE_BREAKPOINTS = /^gpt-(5\.[6-9]|[6-9])/;

/** Some models require these parameters. Only their error message says so. */
const QUIRKS = {
  completionTokens: /use '?max_completion_tokens/i,
  noReasoning: /tools with reasoning_effort/i,
};
type Quirk = keyof typeof QUIRKS;

export function connect({ model, apiKey = '', baseUrl }: ModelAddress): Adapter {
  const chat = createOpenAI({ apiKey, baseURL: baseUrl ?? 'https://api.openai.com/v1' }).chat(model);
  const quirks = new Set<Quirk>();

  const callFor = ({ maxOutputTokens, tools }: ModelRequest): SdkCall => ({
    provider: 'openai',
    model: chat,
    toToolSchema,
    ...(!baseUrl &&
      WITH_CACHE_BREAKPOINTS.test(model) && {
        prefixMark: { openai: { promptCacheBreakpoint: { mode: 'explicit' } } },
      }),
    options: {
      ...(!apiKey && { headers: { authorization: undefined } }),
      ...(quirks.has('completionTokens') && { maxOutputTokens: undefined }),
      providerOptions: {
        openai: {
          ...(quirks.has('completionTokens') && { maxCompletionTokens: maxOutputTokens }),
          ...(quirks.has('noReasoning') && tools.length > 0 && { reasoningEffort: 'none' }),
        },
      },
    },
  });

  return {
    maxOutputTokens: outputLimit(model),
    nativeFormat(schema, hasTools) {
      // Local servers enforce a format on every token, which leaves the model no way to call a tool.
      const blocksTools = hasTools && !OPENAI_MODEL.test(model);
      return blocksTools || WITHOUT_STRUCTURED_OUTPUT.test(model)
        ? undefined
        : nativeFormat(schema, 'openai');
    },
    async send(request, signal) {
      for (;;) {
        const untried = (Object.keys(QUIRKS) as Quirk[]).filter((quirk) => !quirks.has(quirk));
        try {
          const isReasoningOff = quirks.has('noReasoning') && request.tools.length > 0;
          return { ...(await generate(callFor(request), request, signal)), isReasoningOff };
        } catch (error) {
          const quirk = untried.find(
            (name) => error instanceof ProviderError && QUIRKS[name].test(error.message),
          );
          if (!quirk) throw error;
          quirks.add(quirk);
        }
      }
    },
  };
}

function outputLimit(model: string): number {
  if (WITHOUT_STRUCTURED_OUTPUT.test(model)) return 4096;
  return OPENAI_MODEL.test(model) && !/gpt-4o|-chat/.test(model) ? 32_000 : 16_000;
}

import { createOpenAI } from '@ai-sdk/openai';
import { RequestFault, type Adapter, type ModelRequest } from '../adapter.js';
import { nativeFormat } from '../schema/native-format.js';
import { toolSchema } from '../schema/tool-schema.js';
import type { ModelTarget } from '../types.js';
import { generate, type SdkCall } from './ai-sdk.js';

const OPENAI_MODEL = /(^|\/)(gpt-\d|o\d)/;
const WITHOUT_STRUCTURED_OUTPUT = /^gpt-(3|4(-|$))/;
const WITH_CACHE_BREAKPOINTS = /^gpt-(5\.[6-9]|[6-9])/;

/** Parameters that some models insist on, which only their error message tells. */
const DEMANDS = {
  completionTokens: /use '?max_completion_tokens/i,
  noReasoning: /tools with reasoning_effort/i,
};
type Demand = keyof typeof DEMANDS;

export function connect({ model, apiKey = '', baseUrl }: ModelTarget): Adapter {
  const chat = createOpenAI({ apiKey, baseURL: baseUrl ?? 'https://api.openai.com/v1' }).chat(model);
  const demands = new Set<Demand>();

  const callFor = ({ maxOutputTokens, tools }: ModelRequest): SdkCall => ({
    provider: 'openai',
    model: chat,
    toolSchema,
    ...(!baseUrl &&
      WITH_CACHE_BREAKPOINTS.test(model) && {
        prefixMark: { openai: { promptCacheBreakpoint: { mode: 'explicit' } } },
      }),
    options: {
      ...(!apiKey && { headers: { authorization: undefined } }),
      ...(demands.has('completionTokens') && { maxOutputTokens: undefined }),
      providerOptions: {
        openai: {
          ...(demands.has('completionTokens') && { maxCompletionTokens: maxOutputTokens }),
          ...(demands.has('noReasoning') && tools.length > 0 && { reasoningEffort: 'none' }),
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
        const unmet = (Object.keys(DEMANDS) as Demand[]).filter((demand) => !demands.has(demand));
        try {
          return await generate(callFor(request), request, signal);
        } catch (error) {
          const demand = unmet.find(
            (name) => error instanceof RequestFault && DEMANDS[name].test(error.message),
          );
          if (!demand) throw error;
          demands.add(demand);
        }
      }
    },
  };
}

function outputLimit(model: string): number {
  if (WITHOUT_STRUCTURED_OUTPUT.test(model)) return 4096;
  return OPENAI_MODEL.test(model) && !/gpt-4o|-chat/.test(model) ? 32_000 : 16_000;
}

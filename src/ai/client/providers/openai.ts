/** The adapter for OpenAI and for servers that imitate it. It picks between Responses and Chat Completions. */
import { createOpenAI } from '@ai-sdk/openai';
import { deploymentIn, ProviderError, type Adapter, type ModelAddress } from '../adapter.js';
import { toToolSchema } from '../schema/provider-schemas.js';
import { createSender, type SdkRoute } from './ai-sdk.js';
import { NOT_A_REPLY } from './ai-sdk-transport.js';
import {
  connectChat,
  OPENAI_MODEL,
  OPENAI_REASONING_MODEL,
  openAiEffort,
  WITH_CACHE_BREAKPOINTS,
} from './chat-completions.js';

export function connect(address: ModelAddress): Adapter {
  const { apiKey, baseUrl = 'https://api.openai.com/v1' } = address;
  const isAzure = /\/openai\/deployments\/|\.azure\.(com|us|cn)\//.test(baseUrl);
  const headers = {
    ...(apiKey && { authorization: `Bearer ${apiKey}` }),
    ...(apiKey && isAzure && { 'api-key': apiKey }),
  };
  const isOfficial = new URL(baseUrl).hostname === 'api.openai.com';
  return connectBothApis(address, {
    baseUrl,
    headers,
    isGateway: !isOfficial && !isAzure,
    responsesModel: (baseURL, id, fetch) =>
      createOpenAI({
        baseURL,
        // Without `apiKey` the SDK reads the environment. The header that it builds from an empty key is removed.
        apiKey: '',
        headers: { Authorization: undefined as never, ...headers },
        fetch,
      }).responses(id),
  });
}

interface OpenAiServer {
  baseUrl: string;
  headers: Record<string, string>;
  /** Neither OpenAI nor Azure. */
  isGateway: boolean;
  responsesModel: (
    baseUrl: string,
    id: string,
    fetch: typeof globalThis.fetch,
  ) => ReturnType<SdkRoute['model']>;
}

/** Newer OpenAI models take tools and reasoning together only through the Responses API. */
const TOOLS_NEED_RESPONSES = /tools with reasoning_effort/i;
const MODEL_NEEDS_RESPONSES = /only supported in v1\/responses|chatCompletion operation does not work/i;
const HAS_NO_REASONING = /encrypted content is not supported/i;

/** Whether a server's answer to a first request means that it lacks the Responses API, or withholds it. */
function lacksResponses({ status = 0, message }: ProviderError): boolean {
  if ([403, 404, 405, 501].includes(status) || message.startsWith(NOT_A_REPLY)) return true;
  if (/context.(length|window)/i.test(message)) return false;
  if (/responses|chat.completions/i.test(message)) return status < 429;
  return (
    [400, 422].includes(status) &&
    /\bmessages\b|api.version|invalid url|not found|unknown (path|url|endpoint)/i.test(message)
  );
}

/** A gateway that takes every request for Chat Completions fails in its own way, often with status 500. */
const mayLackResponses = ({ status = 0 }: ProviderError): boolean =>
  status === 500 || (status > 405 && status < 429 && ![408, 413, 422].includes(status));

export function connectBothApis(address: ModelAddress, server: OpenAiServer): Adapter {
  const chat = connectChat(address, server);
  // A deployment's name does not say whether its model reasons, so it is taken to until the server objects.
  let mayReason = !OPENAI_MODEL.test(address.model);
  const sendResponses = createSender(responsesRoute(address, server, () => mayReason));
  // The URL of an Azure deployment serves only Chat Completions.
  let usesResponses =
    (!server.isGateway || OPENAI_REASONING_MODEL.test(address.model)) && !deploymentIn(server.baseUrl);
  let hasResponses: boolean | undefined;

  const send: Adapter['send'] = async (request, signal, onProgress) => {
    let hasSwitchedReasoningOff = false;
    let unclearFailures = 0;
    for (;;) {
      const isResponses = usesResponses;
      const askedForReasoning = mayReason;
      try {
        if (!isResponses) return await chat.send(request, signal, onProgress);
        const reply = await sendResponses(request, signal, onProgress);
        // A parallel request may have met a passing fault, and moved to Chat Completions.
        usesResponses = hasResponses = true;
        return reply;
      } catch (error) {
        if (!(error instanceof ProviderError)) throw error;
        const isAboutTools = TOOLS_NEED_RESPONSES.test(error.message);
        if (isResponses && askedForReasoning && HAS_NO_REASONING.test(error.message)) {
          mayReason = false;
        } else if (isResponses) {
          const isUnclear = server.isGateway && mayLackResponses(error);
          if (hasResponses || !(isUnclear || lacksResponses(error))) throw error;
          usesResponses = false;
          if (!isUnclear || ++unclearFailures > 1) hasResponses = false;
        } else if (hasResponses !== false && (isAboutTools || MODEL_NEEDS_RESPONSES.test(error.message))) {
          usesResponses = true;
        } else if (isAboutTools && !hasSwitchedReasoningOff) {
          chat.switchReasoningOffForTools();
          hasSwitchedReasoningOff = true;
        } else throw error;
      }
    }
  };
  return { ...chat, send };
}

function responsesRoute(
  { model, query }: ModelAddress,
  { baseUrl, responsesModel }: OpenAiServer,
  mayReason: () => boolean,
): SdkRoute {
  const deployment = deploymentIn(baseUrl);
  // Azure's /openai/v1 takes no dated version.
  const { 'api-version': _, ...otherQuery } = query ?? {};
  const mark = { promptCacheBreakpoint: { mode: 'explicit' } };
  return {
    name: `responses ${model}`,
    model: (fetch) =>
      responsesModel(baseUrl.replace(/deployments\/[^/]+$/, 'v1'), deployment ?? model, fetch),
    query: baseUrl.includes('/openai/') ? otherQuery : query,
    toToolSchema,
    // Unless it is told otherwise, this API makes every argument of a tool a required one.
    strictTools: false,
    prefixMark: WITH_CACHE_BREAKPOINTS.test(model) ? { openai: mark, azure: mark } : undefined,
    options: ({ effort }) => ({
      providerOptions: {
        openai: {
          // OpenAI keeps no copy of the code. It hands the reasoning out encrypted, to be sent back.
          store: false,
          ...(mayReason() && { include: ['reasoning.encrypted_content'] }),
          forceReasoning: effort !== undefined || OPENAI_REASONING_MODEL.test(model),
          ...(effort && { reasoningEffort: openAiEffort(model, effort), reasoningSummary: null }),
        },
      },
    }),
  };
}

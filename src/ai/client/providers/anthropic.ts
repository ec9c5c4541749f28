import { Anthropic } from '@anthropic-ai/sdk/client';
import { APIError } from '@anthropic-ai/sdk/core/error';
import { RequestFault, type Adapter } from '../adapter.js';
import { nativeFormat } from '../schema/native-format.js';
import type { ModelTarget } from '../types.js';
import { readReply } from './anthropic-reply.js';
import { requestBody } from './anthropic-request.js';
import { claudeOutputLimit, connectionFault, httpFault } from './common.js';

const WITHOUT_STRUCTURED_OUTPUT = /claude-(3|v?2|instant|(sonnet|opus)-4-(0|\d{8}))/;

export function connect({ model, apiKey = '', baseUrl }: ModelTarget): Adapter {
  // Whatever is left out here, the SDK looks up in the environment or in the home directory.
  const client = new Anthropic({
    apiKey,
    authToken: null,
    webhookKey: null,
    baseURL: baseUrl ?? 'https://api.anthropic.com',
    // The SDK sends the first alone, and many gateways know only the second.
    defaultHeaders: { authorization: `Bearer ${apiKey}`, 'x-api-key': apiKey },
    maxRetries: 0,
    logLevel: 'off',
    openTelemetry: false,
  });
  return {
    maxOutputTokens: claudeOutputLimit(model),
    cachesOnResponse: true,
    nativeFormat: (schema) =>
      WITHOUT_STRUCTURED_OUTPUT.test(model) ? undefined : nativeFormat(schema, 'anthropic'),
    async send(request, signal, onProgress) {
      try {
        const response = await client.messages.create(requestBody(model, request), { signal }).asResponse();
        return await readReply(response, onProgress);
      } catch (error) {
        throw faultOf(error);
      }
    },
  };
}

function faultOf(error: unknown): RequestFault {
  if (error instanceof RequestFault) return error;
  if (!(error instanceof APIError) || error.status === undefined) return connectionFault(error);
  const body = error.error ? JSON.stringify(error.error) : error.message;
  return httpFault(error.status, body, Object.fromEntries(error.headers ?? []));
}

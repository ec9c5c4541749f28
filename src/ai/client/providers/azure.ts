import { createAzure } from '@ai-sdk/azure';
import type { Adapter, ModelAddress } from '../adapter.js';
import { connectBothApis } from './openai.js';

export function connect(address: ModelAddress): Adapter {
  const { apiKey = '', isBearerToken, baseUrl = '' } = address;
  const credentials = isBearerToken ? { tokenProvider: async () => apiKey } : { apiKey };
  return connectBothApis(address, {
    baseUrl,
    headers: isBearerToken ? { authorization: `Bearer ${apiKey}` } : { 'api-key': apiKey },
    isGateway: false,
    responsesModel: (baseURL, id, fetch) => createAzure({ baseURL, fetch, ...credentials }).responses(id),
  });
}

import type { Adapter, ModelAddress } from '../adapter.js';
import { connectChat } from './chat-completions.js';

export const connect = (address: ModelAddress): Adapter =>
  connectChat(address, {
    baseUrl: address.baseUrl ?? 'https://openrouter.ai/api/v1',
    headers: { authorization: `Bearer ${address.apiKey}` },
    effortFields: (effort) => ({ reasoning: { effort: effort === 'max' ? 'xhigh' : effort } }),
  });

import type { Adapter } from '../adapter.js';
import type { ModelTarget, ProviderName } from '../types.js';

const ADAPTERS: Record<ProviderName, () => Promise<{ connect: (target: ModelTarget) => Adapter }>> = {
  'claude-code': () => import('./anthropic.js'),
  anthropic: () => import('./anthropic.js'),
  google: () => import('./google.js'),
  openai: () => import('./openai.js'),
  bedrock: () => import('./bedrock.js'),
  mock: () => import('./mock.js'),
};

export const loadAdapter = async (target: ModelTarget): Promise<Adapter> =>
  (await ADAPTERS[target.provider]()).connect(target);

/** What configs and the model client both need to know about models. */

/** In the order that help and messages list them. */
export const PROVIDER_NAMES = [
  ...(['anthropic', 'openai', 'google', 'bedrock', 'azure', 'vertex', 'ollama', 'openrouter'] as const),
  ...(['claude-code', 'mock'] as const),
];
export type ProviderName = (typeof PROVIDER_NAMES)[number];

export const EFFORTS = ['low', 'medium', 'high', 'max'] as const;
export type Effort = (typeof EFFORTS)[number];

/** An entry of the config's `models`. */
export interface ModelOverride {
  context?: number;
  /** US dollars for a million tokens. */
  price?: { input: number; output: number; cache_read?: number; cache_write?: number };
}

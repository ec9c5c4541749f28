import type { ProviderName } from './types.js';

export type RemoteProvider = Exclude<ProviderName, 'mock'>;

interface Provider {
  label: string;
  keyVariables: string[];
  urlVariables: string[];
  /** Turns a base URL, with or without its version segment, into the one that the provider's SDK expects. */
  sdkUrl: (url: string) => string;
}

const anthropic: Provider = {
  label: 'Anthropic',
  keyVariables: ['ANTHROPIC_API_KEY'],
  urlVariables: ['ANTHROPIC_API_URL', 'ANTHROPIC_BASE_URL'],
  sdkUrl: (url) => url.replace(/\/v1$/, ''),
};

export const REMOTE_PROVIDERS: Record<RemoteProvider, Provider> = {
  'claude-code': { ...anthropic, keyVariables: ['CLAUDE_CODE_API_KEY', 'ANTHROPIC_API_KEY'] },
  google: {
    label: 'Google',
    keyVariables: ['GOOGLE_API_KEY', 'GEMINI_API_KEY'],
    urlVariables: ['GOOGLE_API_URL'],
    sdkUrl: (url) => (/\/v\d\w*$/.test(new URL(url).pathname) ? url : `${url}/v1beta`),
  },
  anthropic,
  openai: {
    label: 'OpenAI',
    keyVariables: ['OPENAI_API_KEY'],
    urlVariables: ['OPENAI_API_URL', 'OPENAI_BASE_URL'],
    // Gateways put the version in the middle, as in /v1beta/openai.
    sdkUrl: (url) => (/\/v\d\w*(\/|$)/.test(new URL(url).pathname) ? url : `${url}/v1`),
  },
  bedrock: {
    label: 'Bedrock',
    keyVariables: ['AWS_BEDROCK_API_KEY'],
    urlVariables: ['AWS_BEDROCK_BASE_URL'],
    sdkUrl: (url) => url,
  },
};

export const labelOf = (provider: ProviderName): string =>
  provider === 'mock' ? 'The mock provider' : REMOTE_PROVIDERS[provider].label;

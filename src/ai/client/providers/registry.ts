/**
 * The model providers. To add one, write a file in this folder that exports `connect`, and add a row below.
 * google.ts is the shortest example. For a service that speaks OpenAI's protocol, call `connect` of openai.ts with
 * that service's `baseUrl`: without one, its key would be sent to OpenAI.
 */
import { unique } from '../../../lib/util/values.js';
import type { Adapter, ModelAddress } from '../adapter.js';

interface Provider {
  /** The provider's name in messages. */
  label: string;
  defaultModel: string;
  /** The environment variables that may hold the API key. The first that is set wins. */
  keyVariables: string[];
  /** How the provider's keys start, so that `ai.apiKey` works without `ai.provider`. */
  keyPrefix?: string;
  /** The environment variables that may hold the base URL. `LLM_BASE_URL` is tried after them. */
  urlVariables: string[];
  /** Turns a base URL, with or without its version segment, into the URL that the provider's SDK expects. */
  sdkUrl?: (url: string) => string;
  /** OpenTelemetry's `gen_ai.provider.name`, if it differs from the row's key. */
  traceName?: string;
  /** A dynamic import, so that a run loads only the SDK that it uses. */
  load: () => Promise<{ connect: (address: ModelAddress) => Adapter }>;
}

const anthropic: Provider = {
  label: 'Anthropic',
  defaultModel: 'claude-sonnet-5-5',
  keyVariables: ['ANTHROPIC_API_KEY'],
  urlVariables: ['ANTHROPIC_API_URL', 'ANTHROPIC_BASE_URL'],
  sdkUrl: (url) => url.replace(/\/v1$/, ''),
  load: () => import('./anthropic.js'),
};

/** When the config names no provider, the first row with a key in the environment is used. */
const ROWS = {
  'claude-code': {
    ...anthropic,
    keyVariables: ['CLAUDE_CODE_API_KEY', 'ANTHROPIC_API_KEY'],
    traceName: 'anthropic',
  },
  google: {
    label: 'Google',
    defaultModel: 'gemini-3.8-flash',
    keyVariables: ['GOOGLE_API_KEY', 'GEMINI_API_KEY'],
    keyPrefix: 'AIza',
    urlVariables: ['GOOGLE_API_URL'],
    sdkUrl: (url) => (/\/v\d\w*$/.test(new URL(url).pathname) ? url : `${url}/v1beta`),
    traceName: 'gcp.gemini',
    load: () => import('./google.js'),
  },
  anthropic: { ...anthropic, keyPrefix: 'sk-ant-' },
  openai: {
    label: 'OpenAI',
    defaultModel: 'gpt-6.1-terra',
    keyVariables: ['OPENAI_API_KEY'],
    keyPrefix: 'sk-proj-',
    urlVariables: ['OPENAI_API_URL', 'OPENAI_BASE_URL'],
    // Gateways put the version in the middle, as in /v1beta/openai.
    sdkUrl: (url) => (/\/v\d\w*(\/|$)/.test(new URL(url).pathname) ? url : `${url}/v1`),
    load: () => import('./openai.js'),
  },
  bedrock: {
    label: 'Bedrock',
    defaultModel: 'us.anthropic.claude-sonnet-5-5',
    keyVariables: ['AWS_BEDROCK_API_KEY'],
    urlVariables: ['AWS_BEDROCK_BASE_URL'],
    traceName: 'aws.bedrock',
    load: () => import('./bedrock.js'),
  },
  mock: {
    label: 'The mock provider',
    defaultModel: 'mock',
    keyVariables: [],
    urlVariables: [],
    load: () => import('./mock.js'),
  },
} satisfies Record<string, Provider>;

export type ProviderName = keyof typeof ROWS;
export const PROVIDERS: Record<ProviderName, Provider> = ROWS;
export const PROVIDER_NAMES = Object.keys(ROWS) as ProviderName[];

/** For help and messages: the most used providers first, then the other rows. */
export const LISTED_PROVIDERS = unique<ProviderName>([
  'anthropic',
  'openai',
  'google',
  'bedrock',
  ...PROVIDER_NAMES,
]);

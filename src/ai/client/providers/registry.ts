/**
 * The model providers. To add one, name it in lib/domain/models.ts, write a file in this folder that exports
 * `connect`, and add a row below. openrouter.ts is the shortest example.
 */
import type { ProviderName } from '../../../lib/domain/models.js';
import type { Env } from '../../../lib/util/values.js';
import { deploymentIn, type Adapter, type ModelAddress } from '../adapter.js';

interface Provider {
  /** The provider's name in messages. */
  label: string;
  defaultModel: string;
  /** The environment variables that may hold the API key. The first that is set wins. */
  keyVariables: string[];
  /** Variables that may hold a bearer token, when no key is set. */
  tokenVariables?: string[];
  /** How the provider's keys start, so that `ai.apiKey` works without `ai.provider`. */
  keyPrefix?: string;
  /** The environment variables that may hold the base URL. `LLM_BASE_URL` is tried after them. */
  urlVariables: string[];
  /** Turns a base URL, with or without its version segment, into the URL that the provider's SDK expects. */
  sdkUrl?: (url: string) => string;
  /** With no key, the cloud's own sign-in is used. It reads the variables whose names match. */
  cloudVariables?: RegExp;
  /** The rest of the address, and the model that it implies. Throws when a setting is invalid. */
  locate?: (env: Env, given: Partial<ModelAddress>) => Partial<ModelAddress>;
  /** The provider's id in the price catalogue. */
  catalogueId?: string;
  /** OpenTelemetry's `gen_ai.provider.name`, if it differs from the row's key. */
  traceName?: string;
  /** A dynamic import, so that a run loads only the SDK that it uses. `connect` may reject with a `ModelError`. */
  load: () => Promise<{ connect: (address: ModelAddress) => Adapter | Promise<Adapter> }>;
}

export const firstValue = (env: Env, ...names: string[]): string | undefined =>
  names.map((name) => env[name]?.trim()).find(Boolean);

/** Gateways and Vertex put the version in the middle, as in /v1beta/openai. */
const withVersion = (url: string, version: string): string =>
  /\/v\d\w*(\/|$)/.test(new URL(url).pathname) ? url : `${url}/${version}`;

/** Consoles show the URL of the request, and people copy it whole. */
const withoutOperation = (url: string): string => url.replace(/\/(chat\/completions|responses)$/, '');

function checkName(name: string, kind: string): string {
  if (!/^[a-z\d-]+$/i.test(name)) throw new Error(`"${name}" is not ${kind}.`);
  return name;
}

const anthropic: Provider = {
  label: 'Anthropic',
  defaultModel: 'claude-sonnet-5-5',
  keyVariables: ['ANTHROPIC_API_KEY'],
  tokenVariables: ['ANTHROPIC_AUTH_TOKEN'],
  urlVariables: ['ANTHROPIC_API_URL', 'ANTHROPIC_BASE_URL'],
  sdkUrl: (url) => url.replace(/\/v1(\/messages)?$/, ''),
  catalogueId: 'anthropic',
  load: () => import('./anthropic.js'),
};

export const PROVIDERS: Record<ProviderName, Provider> = {
  anthropic: { ...anthropic, keyPrefix: 'sk-ant-' },
  'claude-code': {
    ...anthropic,
    keyVariables: ['CLAUDE_CODE_API_KEY', 'ANTHROPIC_API_KEY'],
    traceName: 'anthropic',
  },
  openai: {
    label: 'OpenAI',
    defaultModel: 'gpt-6.1-terra',
    keyVariables: ['OPENAI_API_KEY'],
    keyPrefix: 'sk-proj-',
    urlVariables: ['OPENAI_API_URL', 'OPENAI_BASE_URL'],
    sdkUrl: (url) =>
      deploymentIn(withoutOperation(url)) ? withoutOperation(url) : withVersion(withoutOperation(url), 'v1'),
    locate: (_, { baseUrl }) => ({ model: deploymentIn(baseUrl) }),
    catalogueId: 'openai',
    load: () => import('./openai.js'),
  },
  google: {
    label: 'Google',
    defaultModel: 'gemini-3.8-flash',
    keyVariables: ['GOOGLE_API_KEY', 'GEMINI_API_KEY'],
    keyPrefix: 'AIza',
    urlVariables: ['GOOGLE_API_URL'],
    sdkUrl: (url) => (/\/v\d\w*$|\/publishers\/google$/.test(new URL(url).pathname) ? url : `${url}/v1beta`),
    catalogueId: 'google',
    traceName: 'gcp.gemini',
    load: () => import('./google.js'),
  },
  bedrock: {
    label: 'Bedrock',
    defaultModel: 'anthropic.claude-sonnet-5-5',
    keyVariables: ['AWS_BEDROCK_API_KEY'],
    tokenVariables: ['AWS_BEARER_TOKEN_BEDROCK'],
    urlVariables: ['AWS_BEDROCK_BASE_URL', 'AWS_ENDPOINT_URL_BEDROCK_RUNTIME'],
    cloudVariables: /^AWS_/,
    locate(env, given) {
      const region = given.region ?? firstValue(env, 'AWS_REGION', 'AWS_DEFAULT_REGION') ?? 'us-east-1';
      // A region serves only the inference profiles of its own part of the world, and the global one.
      const profile = /^(us-gov|us|eu)-/.exec(region)?.[1] ?? 'global';
      return {
        region: checkName(region, 'an AWS region, such as us-east-1'),
        model: `${profile}.${this.defaultModel}`,
      };
    },
    catalogueId: 'aws',
    traceName: 'aws.bedrock',
    load: () => import('./bedrock.js'),
  },
  azure: {
    label: 'Azure OpenAI',
    defaultModel: 'gpt-6.1-terra',
    keyVariables: ['AZURE_OPENAI_API_KEY', 'AZURE_API_KEY'],
    tokenVariables: ['AZURE_OPENAI_AD_TOKEN'],
    urlVariables: ['AZURE_OPENAI_ENDPOINT', 'AZURE_API_BASE'],
    sdkUrl(url) {
      const base = withoutOperation(url);
      return deploymentIn(base) ? base : `${base.replace(/\/openai(\/v1)?$/, '')}/openai/v1`;
    },
    locate(env, { baseUrl }) {
      const model =
        deploymentIn(baseUrl) ?? firstValue(env, 'AZURE_OPENAI_DEPLOYMENT', 'AZURE_OPENAI_DEPLOYMENT_NAME');
      if (baseUrl) return { model };
      const resource = firstValue(env, 'AZURE_RESOURCE_NAME');
      if (!resource) throw new Error('Azure OpenAI has no address. Set AZURE_OPENAI_ENDPOINT.');
      const host = `${checkName(resource, 'the name of an Azure resource')}.openai.azure.com`;
      return { model, baseUrl: `https://${host}/openai/v1` };
    },
    catalogueId: 'azure',
    traceName: 'azure.ai.openai',
    load: () => import('./azure.js'),
  },
  vertex: {
    label: 'Vertex AI',
    defaultModel: 'gemini-3.8-flash',
    keyVariables: ['GOOGLE_VERTEX_API_KEY'],
    urlVariables: ['GOOGLE_VERTEX_BASE_URL', 'ANTHROPIC_VERTEX_BASE_URL'],
    cloudVariables: /^GOOGLE_APPLICATION_CREDENTIALS$/,
    locate: (env, { region }) => ({
      region: checkName(
        region ??
          firstValue(env, 'GOOGLE_VERTEX_LOCATION', 'GOOGLE_CLOUD_LOCATION', 'CLOUD_ML_REGION') ??
          'global',
        'a Google Cloud location, such as global or us-east5',
      ),
      project: firstValue(
        env,
        'GOOGLE_VERTEX_PROJECT',
        'GOOGLE_CLOUD_PROJECT',
        'ANTHROPIC_VERTEX_PROJECT_ID',
      ),
    }),
    catalogueId: 'google',
    traceName: 'gcp.vertex_ai',
    load: () => import('./vertex.js'),
  },
  ollama: {
    label: 'Ollama',
    defaultModel: 'qwen3-coder',
    keyVariables: ['OLLAMA_API_KEY'],
    urlVariables: ['OLLAMA_HOST', 'OLLAMA_BASE_URL'],
    sdkUrl: (url) => url.replace(/\/(v1|api)$/, ''),
    locate: (env) => ({ contextTokens: Number(env.OLLAMA_CONTEXT_LENGTH) || undefined }),
    load: () => import('./ollama.js'),
  },
  openrouter: {
    label: 'OpenRouter',
    defaultModel: 'anthropic/claude-sonnet-5.5',
    keyVariables: ['OPENROUTER_API_KEY'],
    keyPrefix: 'sk-or-',
    urlVariables: ['OPENROUTER_BASE_URL', 'OPENROUTER_API_BASE'],
    sdkUrl: (url) => withVersion(withoutOperation(url), url.endsWith('/api') ? 'v1' : 'api/v1'),
    catalogueId: 'openrouter',
    load: () => import('./openrouter.js'),
  },
  mock: {
    label: 'The mock provider',
    defaultModel: 'mock',
    keyVariables: [],
    urlVariables: [],
    load: () => import('./mock.js'),
  },
};

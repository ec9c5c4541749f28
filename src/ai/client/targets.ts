import { unique, type Env } from '../../lib/util/values.js';
import { REMOTE_PROVIDERS, type RemoteProvider } from './providers.js';
import { PROVIDERS, type ModelChoice, type ModelTarget, type ProviderName } from './types.js';

export const DEFAULT_MODELS: Record<ProviderName, string> = {
  'claude-code': 'claude-sonnet-5-5',
  google: 'gemini-3.8-flash',
  anthropic: 'claude-sonnet-5-5',
  openai: 'gpt-6.1-terra',
  bedrock: 'us.anthropic.claude-sonnet-5-5',
  mock: 'mock',
};

const DETECTION_ORDER = PROVIDERS.filter((provider) => provider !== 'mock');
const AWS_KEY_PAIR = ['AWS_ACCESS_KEY_ID', 'AWS_SECRET_ACCESS_KEY'];

const variablesOf = (provider: RemoteProvider): string[] => [
  ...(provider === 'bedrock' ? AWS_KEY_PAIR : []),
  ...REMOTE_PROVIDERS[provider].keyVariables,
];

/** Every variable that may hold a secret of a model provider. */
export const CREDENTIAL_VARIABLES = unique([...DETECTION_ORDER.flatMap(variablesOf), 'AWS_SESSION_TOKEN']);

export type ResolvedTargets =
  { targets: ModelTarget[] } | { missing: { provider?: string; variables: string[] } };

/** The models to try, in order. Throws when a provider, a base URL or a region makes no sense. */
export function resolveTargets(
  choice: ModelChoice,
  fallback: { providers?: ModelChoice[]; auto?: boolean } | undefined,
  env: Env,
): ResolvedTargets {
  const first = { ...choice, model: filled(choice.model) ?? filled(env.MODEL_NAME) };
  const targets = [first, ...(fallback?.providers ?? [])].flatMap((entry) => targetFor(entry, env) ?? []);
  for (const provider of fallback?.auto ? detectedProviders(env) : []) {
    if (targets.some((target) => target.provider === provider)) continue;
    const target = targetFor({ provider }, env);
    if (target) targets.push(target);
  }
  if (targets.length > 0) return { targets };

  const provider = DETECTION_ORDER.find((name) => name === namedProvider(choice));
  if (provider) return { missing: { provider, variables: variablesOf(provider) } };
  return { missing: { variables: CREDENTIAL_VARIABLES.filter((name) => name !== 'AWS_SESSION_TOKEN') } };
}

const filled = (value: string | undefined): string | undefined => value?.trim() || undefined;

const firstSet = (names: string[], env: Env): string | undefined => names.find((name) => filled(env[name]));

function targetFor(choice: ModelChoice, env: Env): ModelTarget | undefined {
  const named = namedProvider(choice);
  const model = filled(choice.model);
  if (named === 'mock' || model === 'mock') return { provider: 'mock', model: DEFAULT_MODELS.mock };

  const provider = named ?? impliedProvider(choice, env);
  if (!provider) return undefined;
  const credentials = credentialsFor(provider, choice, env);
  const baseUrl = baseUrlFor(provider, env);
  if (!credentials && !(provider === 'openai' && baseUrl)) return undefined;

  const region = provider === 'bedrock' ? regionFor(choice, env) : undefined;
  const { maxRetries } = choice;
  return {
    provider,
    model: model ?? defaultModel(provider, region),
    baseUrl,
    region,
    maxRetries,
    ...credentials,
  };
}

function namedProvider(choice: ModelChoice): ProviderName | undefined {
  const name = filled(choice.provider);
  const provider = PROVIDERS.find((known) => known === name?.toLowerCase());
  if (name && !provider) {
    throw new Error(`There is no model provider named "${name}". Choose from: ${PROVIDERS.join(', ')}.`);
  }
  return provider;
}

function impliedProvider(choice: ModelChoice, env: Env): RemoteProvider | undefined {
  const key = filled(choice.apiKey);
  // A key that shows whose it is must not go to another provider whose variable happens to be set.
  if (key?.startsWith('sk-ant-')) return 'anthropic';
  if (key?.startsWith('AIza')) return 'google';
  if (key?.startsWith('sk-proj-')) return 'openai';
  if (filled(choice.accessKeyId)) return 'bedrock';
  const provider = detectedProviders(env)[0] ?? (filled(env.LLM_BASE_URL) ? 'openai' : undefined);
  if (key && !provider) throw new Error('ai.apiKey is set, but not whose key it is. Set ai.provider too.');
  return provider;
}

function detectedProviders(env: Env): RemoteProvider[] {
  return DETECTION_ORDER.filter((provider) => {
    if (provider === 'claude-code') return filled(env.CLAUDE_CODE_API_KEY);
    if (provider === 'openai' && firstSet(REMOTE_PROVIDERS.openai.urlVariables, env)) return true;
    return credentialsFor(provider, {}, env);
  });
}

function credentialsFor(
  provider: RemoteProvider,
  choice: ModelChoice,
  env: Env,
): Partial<ModelTarget> | undefined {
  if (filled(choice.apiKey))
    return { apiKey: filled(choice.apiKey), credentialSource: 'apiKey in the config' };
  const ownPair = provider === 'bedrock' && keyPair(choice.accessKeyId, choice.secretAccessKey);
  if (ownPair) return { ...ownPair, credentialSource: 'accessKeyId and secretAccessKey in the config' };

  const variable = firstSet(REMOTE_PROVIDERS[provider].keyVariables, env);
  if (variable) return { apiKey: filled(env[variable]), credentialSource: variable };
  const pair = provider === 'bedrock' && keyPair(env.AWS_ACCESS_KEY_ID, env.AWS_SECRET_ACCESS_KEY);
  if (!pair) return undefined;
  return {
    ...pair,
    sessionToken: filled(env.AWS_SESSION_TOKEN),
    credentialSource: AWS_KEY_PAIR.join(' and '),
  };
}

const keyPair = (id: string | undefined, secret: string | undefined): Partial<ModelTarget> | undefined =>
  filled(id) && filled(secret) ? { accessKeyId: filled(id), secretAccessKey: filled(secret) } : undefined;

function baseUrlFor(provider: RemoteProvider, env: Env): string | undefined {
  const { urlVariables, sdkUrl } = REMOTE_PROVIDERS[provider];
  const variable = firstSet([...urlVariables, 'LLM_BASE_URL'], env);
  const url = variable && filled(env[variable]);
  if (!url) return undefined;
  if (!/^https?:\/\//i.test(url) || !URL.canParse(url) || new URL(url).username || new URL(url).password) {
    throw new Error(`${variable} must be a URL that starts with http:// or https:// and holds no login.`);
  }
  return sdkUrl(url.replace(/\/+$/, ''));
}

function regionFor(choice: ModelChoice, env: Env): string {
  const region =
    filled(choice.region) ?? filled(env.AWS_REGION) ?? filled(env.AWS_DEFAULT_REGION) ?? 'us-east-1';
  if (!/^[a-z\d-]+$/.test(region)) throw new Error(`"${region}" is not an AWS region, such as us-east-1.`);
  return region;
}

/** Bedrock serves an inference profile only in the part of the world that its prefix names. */
const defaultModel = (provider: RemoteProvider, region: string | undefined): string =>
  region?.startsWith('eu-') ? DEFAULT_MODELS[provider].replace(/^us\./, 'eu.') : DEFAULT_MODELS[provider];

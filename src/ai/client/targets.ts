/** Decides which providers, models and credentials to use, from the config and the environment. */
import { unique, type Env } from '../../lib/util/values.js';
import { PROVIDER_NAMES, PROVIDERS, type ProviderName } from './providers/registry.js';
import type { ModelChoice, ModelTarget } from './types.js';

const DETECTION_ORDER = PROVIDER_NAMES.filter((provider) => provider !== 'mock');
const AWS_KEY_PAIR = ['AWS_ACCESS_KEY_ID', 'AWS_SECRET_ACCESS_KEY'];

const variablesOf = (provider: ProviderName): string[] => [
  ...(provider === 'bedrock' ? AWS_KEY_PAIR : []),
  ...PROVIDERS[provider].keyVariables,
];

/** Every variable that may hold a secret of a model provider. */
export const CREDENTIAL_VARIABLES = unique([...DETECTION_ORDER.flatMap(variablesOf), 'AWS_SESSION_TOKEN']);

type ResolvedTargets = { targets: ModelTarget[] } | { missing: { provider?: string; variables: string[] } };

/** The models to try, in order. Throws when a provider, a base URL or a region is invalid. */
export function resolveTargets(
  choice: ModelChoice,
  fallback: { providers?: ModelChoice[]; auto?: boolean } | undefined,
  env: Env,
): ResolvedTargets {
  const first = { ...choice, model: nonBlank(choice.model) ?? nonBlank(env.MODEL_NAME) };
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

const nonBlank = (value: string | undefined): string | undefined => value?.trim() || undefined;

const firstSetVariable = (names: string[], env: Env): string | undefined =>
  names.find((name) => nonBlank(env[name]));

function targetFor(choice: ModelChoice, env: Env): ModelTarget | undefined {
  const named = namedProvider(choice);
  const model = nonBlank(choice.model);
  if (named === 'mock' || model === 'mock') return { provider: 'mock', model: PROVIDERS.mock.defaultModel };

  const provider = named ?? impliedProvider(choice, env);
  if (!provider) return undefined;
  const credentials = credentialsFor(provider, choice, env);
  const baseUrl = baseUrlFor(provider, env);
  if (!credentials && !(provider === 'openai' && baseUrl)) return undefined;

  const region = provider === 'bedrock' ? regionFor(choice, env) : undefined;
  const { maxRetries } = choice;
  return {
    provider,
    model: model ?? defaultModelFor(provider, region),
    baseUrl,
    region,
    maxRetries,
    ...credentials,
  };
}

function namedProvider(choice: ModelChoice): ProviderName | undefined {
  const name = nonBlank(choice.provider);
  const provider = PROVIDER_NAMES.find((known) => known === name?.toLowerCase());
  if (name && !provider) {
    throw new Error(`There is no model provider named "${name}". Choose from: ${PROVIDER_NAMES.join(', ')}.`);
  }
  return provider;
}

function impliedProvider(choice: ModelChoice, env: Env): ProviderName | undefined {
  const key = nonBlank(choice.apiKey);
  // A key with a known prefix must not be sent to another provider whose variable happens to be set.
  const issuer = PROVIDER_NAMES.find((name) => {
    const { keyPrefix } = PROVIDERS[name];
    return keyPrefix && key?.startsWith(keyPrefix);
  });
  if (issuer) return issuer;
  if (nonBlank(choice.accessKeyId)) return 'bedrock';
  const provider = detectedProviders(env)[0] ?? (nonBlank(env.LLM_BASE_URL) ? 'openai' : undefined);
  if (key && !provider) throw new Error('ai.apiKey is set, but not whose key it is. Set ai.provider too.');
  return provider;
}

function detectedProviders(env: Env): ProviderName[] {
  return DETECTION_ORDER.filter((provider) => {
    if (provider === 'claude-code') return nonBlank(env.CLAUDE_CODE_API_KEY);
    if (provider === 'openai' && firstSetVariable(PROVIDERS.openai.urlVariables, env)) return true;
    return credentialsFor(provider, {}, env);
  });
}

function credentialsFor(
  provider: ProviderName,
  choice: ModelChoice,
  env: Env,
): Partial<ModelTarget> | undefined {
  if (nonBlank(choice.apiKey))
    return { apiKey: nonBlank(choice.apiKey), credentialSource: 'apiKey in the config' };
  const ownPair = provider === 'bedrock' && keyPair(choice.accessKeyId, choice.secretAccessKey);
  if (ownPair) return { ...ownPair, credentialSource: 'accessKeyId and secretAccessKey in the config' };

  const variable = firstSetVariable(PROVIDERS[provider].keyVariables, env);
  if (variable) return { apiKey: nonBlank(env[variable]), credentialSource: variable };
  const pair = provider === 'bedrock' && keyPair(env.AWS_ACCESS_KEY_ID, env.AWS_SECRET_ACCESS_KEY);
  if (!pair) return undefined;
  return {
    ...pair,
    sessionToken: nonBlank(env.AWS_SESSION_TOKEN),
    credentialSource: AWS_KEY_PAIR.join(' and '),
  };
}

const keyPair = (id: string | undefined, secret: string | undefined): Partial<ModelTarget> | undefined =>
  nonBlank(id) && nonBlank(secret)
    ? { accessKeyId: nonBlank(id), secretAccessKey: nonBlank(secret) }
    : undefined;

function baseUrlFor(provider: ProviderName, env: Env): string | undefined {
  const { urlVariables, sdkUrl = (url) => url } = PROVIDERS[provider];
  const variable = firstSetVariable([...urlVariables, 'LLM_BASE_URL'], env);
  const url = variable && nonBlank(env[variable]);
  if (!url) return undefined;
  if (!/^https?:\/\//i.test(url) || !URL.canParse(url) || new URL(url).username || new URL(url).password) {
    throw new Error(`${variable} must be a URL that starts with http:// or https:// and holds no login.`);
  }
  return sdkUrl(url.replace(/\/+$/, ''));
}

function regionFor(choice: ModelChoice, env: Env): string {
  const region =
    nonBlank(choice.region) ?? nonBlank(env.AWS_REGION) ?? nonBlank(env.AWS_DEFAULT_REGION) ?? 'us-east-1';
  if (!/^[a-z\d-]+$/.test(region)) throw new Error(`"${region}" is not an AWS region, such as us-east-1.`);
  return region;
}

/** Bedrock serves an inference profile only in the part of the world that its prefix names. */
function defaultModelFor(provider: ProviderName, region: string | undefined): string {
  const { defaultModel } = PROVIDERS[provider];
  return region?.startsWith('eu-') ? defaultModel.replace(/^us\./, 'eu.') : defaultModel;
}

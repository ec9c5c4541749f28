/** Decides which providers, models and credentials to use, from the config and the environment. */
import { PROVIDER_NAMES, type ProviderName } from '../../lib/domain/models.js';
import { unique, type Env } from '../../lib/util/values.js';
import type { ModelAddress } from './adapter.js';
import { firstValue, PROVIDERS } from './providers/registry.js';
import type { ModelChoice, ModelTarget } from './types.js';

const AWS_KEY_PAIR = ['AWS_ACCESS_KEY_ID', 'AWS_SECRET_ACCESS_KEY'];

const secretVariablesOf = (provider: ProviderName): string[] => [
  ...PROVIDERS[provider].keyVariables,
  ...(PROVIDERS[provider].tokenVariables ?? []),
];

const variablesOf = (provider: ProviderName): string[] => [
  ...(provider === 'bedrock' ? AWS_KEY_PAIR : []),
  ...secretVariablesOf(provider),
];

/** Every variable that may hold a secret of a model provider. */
export const CREDENTIAL_VARIABLES = unique([...PROVIDER_NAMES.flatMap(variablesOf), 'AWS_SESSION_TOKEN']);

/** The keys to suggest to someone who has none. */
export const USUAL_KEYS = ['ANTHROPIC_API_KEY', 'OPENAI_API_KEY', 'GOOGLE_API_KEY', 'AWS_BEDROCK_API_KEY'];

/**
 * When the config names no provider, the first of these rows is used that has a variable from each of its lists.
 * A new row goes last, so that an environment keeps the provider that it had.
 */
const DETECTION: [ProviderName, ...string[][]][] = [
  ['claude-code', ['CLAUDE_CODE_API_KEY']],
  ['google', PROVIDERS.google.keyVariables],
  ['anthropic', PROVIDERS.anthropic.keyVariables],
  ['openai', [...PROVIDERS.openai.keyVariables, ...PROVIDERS.openai.urlVariables]],
  ['bedrock', PROVIDERS.bedrock.keyVariables],
  ['bedrock', ...AWS_KEY_PAIR.map((name) => [name])],
  ['openai', ['LLM_BASE_URL']],
  ['anthropic', secretVariablesOf('anthropic')],
  ['bedrock', secretVariablesOf('bedrock')],
  ['azure', secretVariablesOf('azure'), [...PROVIDERS.azure.urlVariables, 'AZURE_RESOURCE_NAME']],
  ['vertex', PROVIDERS.vertex.keyVariables],
  ['openrouter', PROVIDERS.openrouter.keyVariables],
  ['ollama', PROVIDERS.ollama.urlVariables],
];

const detectedProviders = (env: Env): ProviderName[] =>
  unique(
    DETECTION.filter(([, ...lists]) => lists.every((names) => firstValue(env, ...names))).map(
      ([name]) => name,
    ),
  );

type ResolvedTargets = { targets: ModelTarget[] } | { missing: { provider?: string; variables: string[] } };

/** The models to try, in order. Throws when a provider, a base URL or a region is invalid. */
export function resolveTargets(
  choice: ModelChoice,
  fallback: { providers?: ModelChoice[]; auto?: boolean } | undefined,
  env: Env,
): ResolvedTargets {
  const first = { ...choice, model: nonBlank(choice.model) ?? nonBlank(env.MODEL_NAME) };
  const targets = [first, ...(fallback?.providers ?? [])].flatMap((entry) => targetFor(entry, env) ?? []);
  // `LLM_BASE_URL` belongs to the providers that have keys, so it adds no fallback of its own.
  for (const provider of fallback?.auto ? detectedProviders({ ...env, LLM_BASE_URL: '' }) : []) {
    if (targets.some((target) => target.provider === provider)) continue;
    const target = targetFor({ provider }, env);
    if (target) targets.push(target);
  }
  if (targets.length > 0) return { targets };

  const provider = namedProvider(choice);
  return { missing: provider ? { provider, variables: variablesOf(provider) } : { variables: USUAL_KEYS } };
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
  const credentials = credentialsFor(provider, choice, env) ?? (named && cloudCredentialsFor(named, env));
  const url = baseUrlFor(provider, env);
  const mayHaveNoKey = provider === 'ollama' || (provider === 'openai' && url.baseUrl);
  if (!credentials && !mayHaveNoKey) return undefined;

  const location = PROVIDERS[provider].locate?.(env, { ...url, region: nonBlank(choice.region) });
  return {
    provider,
    ...url,
    ...location,
    model: model ?? location?.model ?? PROVIDERS[provider].defaultModel,
    maxRetries: choice.maxRetries,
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
  // OpenRouter can also be reached as an OpenAI-compatible server.
  if (issuer === 'openrouter' && firstValue(env, ...PROVIDERS.openai.urlVariables, 'LLM_BASE_URL'))
    return 'openai';
  if (issuer) return issuer;
  if (nonBlank(choice.accessKeyId)) return 'bedrock';
  const [provider] = detectedProviders(env);
  if (key && !provider) throw new Error('ai.apiKey is set, but not whose key it is. Set ai.provider too.');
  return provider;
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

  const variable = firstSetVariable(secretVariablesOf(provider), env);
  if (variable) {
    const isBearerToken = PROVIDERS[provider].tokenVariables?.includes(variable) || undefined;
    return { apiKey: nonBlank(env[variable]), isBearerToken, credentialSource: variable };
  }
  const pair = provider === 'bedrock' && keyPair(env.AWS_ACCESS_KEY_ID, env.AWS_SECRET_ACCESS_KEY);
  if (!pair) return undefined;
  return {
    ...pair,
    sessionToken: nonBlank(env.AWS_SESSION_TOKEN),
    credentialSource: AWS_KEY_PAIR.join(' and '),
  };
}

function cloudCredentialsFor(provider: ProviderName, env: Env): Partial<ModelTarget> | undefined {
  const { cloudVariables } = PROVIDERS[provider];
  if (!cloudVariables) return undefined;
  const variables = Object.entries(env).filter(
    ([name, value]) => cloudVariables.test(name) && nonBlank(value),
  );
  return { cloudEnv: Object.fromEntries(variables), credentialSource: 'the cloud identity' };
}

const keyPair = (id: string | undefined, secret: string | undefined): Partial<ModelTarget> | undefined =>
  nonBlank(id) && nonBlank(secret)
    ? { accessKeyId: nonBlank(id), secretAccessKey: nonBlank(secret) }
    : undefined;

function baseUrlFor(provider: ProviderName, env: Env): Pick<ModelAddress, 'baseUrl' | 'query'> {
  const { urlVariables, sdkUrl = (url) => url } = PROVIDERS[provider];
  const variable = firstSetVariable([...urlVariables, 'LLM_BASE_URL'], env);
  if (!variable) return {};
  const value = env[variable]?.trim() ?? '';
  const text = variable === 'OLLAMA_HOST' ? ollamaHostToUrl(value) : value;
  const url = /^https?:\/\//i.test(text) && URL.canParse(text) ? new URL(text) : undefined;
  if (!url || url.username || url.password) {
    throw new Error(`${variable} must be a URL that starts with http:// or https:// and holds no login.`);
  }
  return {
    baseUrl: sdkUrl(url.origin + url.pathname.replace(/\/+$/, '')),
    ...(url.search && { query: Object.fromEntries(url.searchParams) }),
  };
}

/** `OLLAMA_HOST` is also the address that the server listens on, such as `0.0.0.0` or `:8080`. */
function ollamaHostToUrl(host: string): string {
  if (host.includes('://')) return host;
  const reachable = host.replace(/^(0\.0\.0\.0(?=:|$)|(?=:))/, '127.0.0.1');
  return `http://${reachable.replace(/^[^/]*/, (name) => (/:\d+$/.test(name) ? name : `${name}:11434`))}`;
}

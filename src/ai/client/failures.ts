/** Classifies a provider's error by its status and message, and words it for the user. */
import { oneLine, truncate } from '../../lib/util/text.js';
import type { ProviderError } from './adapter.js';
import { PROVIDERS } from './providers/registry.js';
import { ModelError, type ModelTarget } from './types.js';

const anyOf = (...phrases: string[]): RegExp => new RegExp(phrases.join('|'), 'i');

const WRONG_KEY = anyOf(
  'API_KEY_INVALID',
  'API key (not valid|expired)',
  'security token .{0,30}(invalid|expired)',
);
const NO_CREDIT = anyOf(
  'insufficient.(quota|credit|balance|funds)',
  'credit balance',
  'credits are depleted',
  'billing_(error|hard_limit|not_active)',
  'spend(ing)?.(limit|cap)',
  'specified (API |workspace API )?usage limits',
  'organization_on_hold',
);
const TOO_LONG = anyOf(
  '(prompt|input) is too long',
  'context.(length|limit|window|size)',
  'input token count',
  'too many (input|total) tokens',
  'input tokens exceed',
  'string_above_max_length',
  'payload size exceeds',
);

export const TOO_LONG_REMEDY =
  'Shorten the prompt, lower max_bundle_tokens, or set ai.model to a model with a larger context.';

export const describeTarget = ({ provider, model }: ModelTarget): string =>
  `${PROVIDERS[provider].label} (${model})`;

/** Gives the message and remedy for the user. `mask` hides secrets that the server may have echoed. */
export function explainProviderError(
  error: ProviderError,
  target: ModelTarget,
  mask: (text: string) => string,
): ModelError {
  const { status } = error;
  const serverText = `${error.message} ${error.body}`;
  const name = describeTarget(target);
  const quoted = quoteServerMessage(error.message, target, mask);
  const detail = `${status ? ` (HTTP ${status})` : ''}${quoted ? `: ${quoted}` : ''}.`;
  const { keyVariables, urlVariables } = PROVIDERS[target.provider];
  const key = target.credentialSource ?? keyVariables[0];
  const orUrl = target.baseUrl
    ? `, and the server's address (${[...urlVariables, 'LLM_BASE_URL'].join(' or ')})`
    : '';

  if (status === undefined || status === 408 || status === 424 || status >= 500) {
    const cause = status ? 'is unavailable' : 'gave no complete response';
    const remedy = `Try again later, or check the network${orUrl}; ai.fallback can name another provider.`;
    return new ModelError('unavailable', `${name} ${cause}${detail}`, remedy);
  }
  if (status === 402 || isOutOfCredit(serverText, target)) {
    const remedy = `Add credit to the account behind ${key}, or raise its spending limit.`;
    return new ModelError('auth', `${name} says that the account is out of credit${detail}`, remedy);
  }
  // The server's message is left out, because it often quotes a part of the key.
  if (status === 401 || WRONG_KEY.test(serverText)) {
    if (target.cloudEnv)
      return new ModelError(
        'auth',
        `${name} rejected ${key} (HTTP ${status}).`,
        'Sign in to the cloud again.',
      );
    const cause = target.apiKey || target.accessKeyId ? 'rejected the key' : 'asks for a key';
    return new ModelError('auth', `${name} ${cause} (HTTP ${status}).`, `Set ${key} to a valid key.`);
  }
  if (status === 403) {
    return new ModelError('auth', `${name} denied access${detail}`, `Check that ${key} may use this model.`);
  }
  // OpenAI answers 429 to a request that exceeds its tokens-per-minute limit alone. Waiting does not help.
  if (status === 413 || (status === 429 ? /request too large/i : TOO_LONG).test(serverText)) {
    return new ModelError('prompt-too-long', `${name} found the prompt too long${detail}`, TOO_LONG_REMEDY);
  }
  if (status === 404 && target.provider === 'ollama')
    return new ModelError(
      'bad-request',
      `${name} is not installed${detail}`,
      `Run \`ollama pull ${target.model}\`, or check ai.model${orUrl}.`,
    );
  if (status === 429) {
    const remedy = `Lower max_ai_concurrency, or raise the rate limit of the account behind ${key}.`;
    return new ModelError('rate-limit', `${name} is limiting requests${detail}`, remedy);
  }
  return new ModelError(
    'bad-request',
    `${name} rejected the request${detail}`,
    `Check ai.model or MODEL_NAME${orUrl}.`,
  );
}

/** Google's message for an ordinary rate limit is the same as OpenAI's message for an account without credit. */
const isOutOfCredit = (serverText: string, { provider }: ModelTarget): boolean =>
  NO_CREDIT.test(serverText) ||
  (provider === 'google' || provider === 'vertex' ? /limit: 0\b/ : /exceeded your current quota/i).test(
    serverText,
  );

function quoteServerMessage(message: string, target: ModelTarget, mask: (text: string) => string): string {
  let text = mask(message);
  for (const secret of [target.apiKey, target.accessKeyId, target.secretAccessKey, target.sessionToken]) {
    if (secret) text = text.replaceAll(secret, '***');
  }
  return truncate(oneLine(text), 240).replace(/\.$/, '');
}

/** Finds a key that is not a valid header value. `fetch` would quote such a key in its error message. */
export function checkKeyFormat(target: ModelTarget): ModelError | undefined {
  const { apiKey = '', accessKeyId = '', sessionToken = '', credentialSource = 'the key' } = target;
  if (!/[^ -~]/.test(apiKey + accessKeyId + sessionToken)) return undefined;
  const message = `The key for ${describeTarget(target)} has a line break or another character that no key has.`;
  return new ModelError('auth', message, `Set ${credentialSource} to the key alone.`);
}

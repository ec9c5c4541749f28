/** The services that speak OpenAI's two APIs. */
import { chatCompletions } from './model-server-openai-chat.js';
import { responses } from './model-server-openai-responses.js';
import type { ModelRequest, ModelServerOptions, Service } from './model-server-types.js';

const hasBearer = ({ headers }: ModelRequest, key: string): boolean =>
  headers.authorization === `Bearer ${key}`;

export const openai = ({ chatOnly }: ModelServerOptions): Service => ({
  wires: [
    chatCompletions(/^\/v1\/chat\/completions$/),
    ...(chatOnly ? [] : [responses(/^\/v1\/responses$/)]),
  ],
  keyVariable: 'OPENAI_API_KEY',
  env: (url, key) => ({ ...(key && { OPENAI_API_KEY: key }), OPENAI_API_URL: url }),
  hasKey: hasBearer,
});

/** A request names a deployment, and its name says nothing of the model whose rules apply. */
export const azure = ({ chatOnly, deployed = 'gpt-6.1-terra' }: ModelServerOptions): Service => ({
  wires: [
    chatCompletions(/^\/openai\/v1\/chat\/completions(\?api-version=(v1|preview))?$/, deployed),
    chatCompletions(/^\/openai\/deployments\/[^/]+\/chat\/completions\?api-version=[\w-]+$/, deployed),
    ...(chatOnly ? [] : [responses(/^\/openai\/v1\/responses(\?api-version=(v1|preview))?$/, deployed)]),
  ],
  keyVariable: 'AZURE_OPENAI_API_KEY',
  env: (url, key) => ({
    AZURE_OPENAI_API_KEY: key,
    AZURE_OPENAI_ENDPOINT: url,
    AZURE_OPENAI_DEPLOYMENT: 'reviewer',
  }),
  hasKey: (request, key) => request.headers['api-key'] === key || hasBearer(request, key),
});

export const openrouter = (): Service => ({
  wires: [
    {
      ...chatCompletions(/^\/api\/v1\/chat\/completions$/),
      noCredit: { status: 402, message: 'Insufficient credits.' },
    },
  ],
  keyVariable: 'OPENROUTER_API_KEY',
  env: (url, key) => ({ OPENROUTER_API_KEY: key, OPENROUTER_BASE_URL: `${url}/api/v1` }),
  hasKey: hasBearer,
});

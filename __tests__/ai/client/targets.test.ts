import { PROVIDERS } from '../../../src/ai/client/providers/registry.js';
import { resolveTargets, USUAL_KEYS } from '../../../src/ai/client/targets.js';
import { targetsFor } from './rig.js';

const AWS = { AWS_ACCESS_KEY_ID: 'id', AWS_SECRET_ACCESS_KEY: 'secret' };

test.each([
  [{ CLAUDE_CODE_API_KEY: 'c', GOOGLE_API_KEY: 'g' }, 'claude-code'],
  [{ GEMINI_API_KEY: 'g', ANTHROPIC_API_KEY: 'a' }, 'google'],
  [{ GOOGLE_API_KEY: ' ', ANTHROPIC_API_KEY: 'a', OPENAI_API_KEY: 'o' }, 'anthropic'],
  [{ OPENAI_API_KEY: 'o', ...AWS }, 'openai'],
  [{ OPENAI_BASE_URL: 'http://127.0.0.1:1' }, 'openai'],
  [{ LLM_BASE_URL: 'http://127.0.0.1:1' }, 'openai'],
  [{ LLM_BASE_URL: 'http://127.0.0.1:1', ...AWS }, 'bedrock'],
  [{ AWS_BEDROCK_API_KEY: 'b' }, 'bedrock'],
  [{ ANTHROPIC_AUTH_TOKEN: 't' }, 'anthropic'],
  [{ AWS_BEARER_TOKEN_BEDROCK: 't' }, 'bedrock'],
  [{ AZURE_OPENAI_API_KEY: 'k', AZURE_RESOURCE_NAME: 'team' }, 'azure'],
  [{ GOOGLE_VERTEX_API_KEY: 'k' }, 'vertex'],
  [{ OPENROUTER_API_KEY: 'k', OLLAMA_HOST: 'h' }, 'openrouter'],
  [{ OLLAMA_HOST: 'h' }, 'ollama'],
  // Variables that version 1.0 did not read leave an environment with the provider that it had.
  [{ ANTHROPIC_AUTH_TOKEN: 't', OPENAI_API_KEY: 'o' }, 'openai'],
  [{ OPENROUTER_API_KEY: 'k', LLM_BASE_URL: 'http://127.0.0.1:1' }, 'openai'],
] as const)('%j selects %s and its default model', (env, provider) => {
  expect(targetsFor(env)).toMatchObject([
    { provider, model: expect.stringContaining(PROVIDERS[provider].defaultModel) },
  ]);
});

test('the config wins over the environment, and empty values count as unset', () => {
  const env = { GOOGLE_API_KEY: 'g', OPENAI_API_KEY: 'o\n', MODEL_NAME: 'from-env' };
  expect(targetsFor(env, { provider: 'openai', model: '', apiKey: '' })).toMatchObject([
    { provider: 'openai', model: 'from-env', apiKey: 'o', credentialSource: 'OPENAI_API_KEY' },
  ]);
  expect(targetsFor(env, { provider: '', model: 'mine', apiKey: 'own' })).toMatchObject([
    { provider: 'google', model: 'mine', apiKey: 'own' },
  ]);
});

test('a key in the config never goes to a provider that it plainly does not belong to', () => {
  expect(targetsFor({ GOOGLE_API_KEY: 'g' }, { apiKey: 'sk-ant-1' })).toMatchObject([
    { provider: 'anthropic' },
  ]);
  expect(targetsFor({ GOOGLE_API_KEY: 'g' }, { apiKey: 'sk-or-1' })).toMatchObject([
    { provider: 'openrouter' },
  ]);
  expect(targetsFor({ OPENAI_BASE_URL: 'http://h' }, { apiKey: 'sk-or-1' })).toMatchObject([
    { provider: 'openai' },
  ]);
  expect(() => targetsFor({}, { apiKey: 'opaque' })).toThrow('Set ai.provider');
});

test('claude-code takes either Anthropic key', () => {
  expect(targetsFor({ ANTHROPIC_API_KEY: 'a' }, { provider: 'claude-code' })).toMatchObject([
    { apiKey: 'a' },
  ]);
});

test.each([{ provider: 'mock' }, { model: 'mock' }, { provider: 'openai', model: 'mock' }])(
  '%j needs no key',
  (choice) => {
    expect(targetsFor({}, choice)).toEqual([{ provider: 'mock', model: 'mock' }]);
  },
);

test.each([
  ['anthropic', 'ANTHROPIC_BASE_URL', 'http://h/v1/', 'http://h'],
  ['anthropic', 'LLM_BASE_URL', 'http://h/proxy', 'http://h/proxy'],
  ['openai', 'OPENAI_API_URL', 'http://h', 'http://h/v1'],
  ['openai', 'OPENAI_BASE_URL', 'http://h/v1/', 'http://h/v1'],
  ['openai', 'OPENAI_BASE_URL', 'http://h/v1beta/openai', 'http://h/v1beta/openai'],
  ['google', 'GOOGLE_API_URL', 'http://h/', 'http://h/v1beta'],
  ['google', 'GOOGLE_API_URL', 'http://h/v1', 'http://h/v1'],
  ['google', 'GOOGLE_API_URL', 'http://h/v1/publishers/google', 'http://h/v1/publishers/google'],
  ['openai', 'OPENAI_BASE_URL', 'http://h/v1/chat/completions', 'http://h/v1'],
  [
    'openai',
    'OPENAI_BASE_URL',
    'http://h/openai/deployments/d/?api-version=1',
    'http://h/openai/deployments/d',
  ],
  ['azure', 'AZURE_OPENAI_ENDPOINT', 'http://h/', 'http://h/openai/v1'],
  ['azure', 'AZURE_OPENAI_ENDPOINT', 'http://h/openai/responses?api-version=1', 'http://h/openai/v1'],
  [
    'azure',
    'AZURE_OPENAI_ENDPOINT',
    'http://h/openai/deployments/d/chat/completions',
    'http://h/openai/deployments/d',
  ],
  ['ollama', 'OLLAMA_HOST', '0.0.0.0', 'http://127.0.0.1:11434'],
  ['ollama', 'OLLAMA_HOST', 'h/', 'http://h:11434'],
  ['ollama', 'OLLAMA_HOST', ':8080', 'http://127.0.0.1:8080'],
  ['ollama', 'OLLAMA_HOST', 'http://h:1/v1', 'http://h:1'],
  ['openrouter', 'OPENROUTER_BASE_URL', 'http://h', 'http://h/api/v1'],
])('%s with %s=%s is reached at %s', (provider, variable, url, baseUrl) => {
  const env = { LLM_BASE_URL: 'http://other', [variable]: url };
  expect(targetsFor(env, { provider, apiKey: 'k' })).toMatchObject([{ baseUrl }]);
});

test('Bedrock uses a session token only with the keys it belongs to, and a profile of its region', () => {
  const env = { ...AWS, AWS_SESSION_TOKEN: 'token', AWS_REGION: 'eu-west-1' };
  expect(targetsFor(env)).toMatchObject([{ sessionToken: 'token', model: expect.stringMatching(/^eu\./) }]);
  const [own] = targetsFor(env, {
    provider: 'bedrock',
    accessKeyId: 'a',
    secretAccessKey: 'b',
    region: 'us-west-2',
  });
  expect(own).toMatchObject({
    accessKeyId: 'a',
    region: 'us-west-2',
    model: 'us.anthropic.claude-sonnet-5-5',
  });
  expect(own?.sessionToken).toBeUndefined();
});

test.each([
  ['ap-northeast-1', 'global.'],
  ['us-gov-west-1', 'us-gov.'],
])('in %s, the default model of Bedrock starts with %s', (region, prefix) => {
  expect(targetsFor({ ...AWS, AWS_REGION: region })[0].model).toBe(`${prefix}anthropic.claude-sonnet-5-5`);
});

test.each(['bedrock', 'vertex'])("the cloud's own credentials are used only when %s is named", (provider) => {
  const env = { AWS_ROLE_ARN: 'arn', GOOGLE_APPLICATION_CREDENTIALS: 'file', GOOGLE_CLOUD_PROJECT: 'p' };
  expect(resolveTargets({}, { auto: true }, env)).toHaveProperty('missing');
  expect(Object.keys(targetsFor(env, { provider })[0].cloudEnv)).toHaveLength(1);
});

test('missing credentials name the provider only when the config did', () => {
  expect(resolveTargets({}, undefined, { AWS_ACCESS_KEY_ID: 'half' })).toEqual({
    missing: { variables: USUAL_KEYS },
  });
  expect(resolveTargets({ provider: 'google' }, { providers: [{ provider: 'openai' }] }, AWS)).toEqual({
    missing: { provider: 'google', variables: ['GOOGLE_API_KEY', 'GEMINI_API_KEY'] },
  });
});

test('fallbacks come in order, skip those without credentials, and keep their own models', () => {
  const env = { ANTHROPIC_API_KEY: 'a', OPENAI_API_KEY: 'o', ...AWS, MODEL_NAME: 'first-only' };
  const providers = [{ provider: 'google' }, { provider: 'bedrock', model: 'nova', maxRetries: 1 }];
  expect(resolveTargets({}, { providers, auto: true }, env)).toMatchObject({
    targets: [
      { provider: 'anthropic', model: 'first-only' },
      { provider: 'bedrock', model: 'nova', maxRetries: 1 },
      { provider: 'openai', model: PROVIDERS.openai.defaultModel },
    ],
  });
});

test('nonsense is named', () => {
  expect(() => targetsFor({}, { provider: 'antropic' })).toThrow(/"antropic". Choose from: .*anthropic/);
  expect(() => targetsFor({ OPENAI_BASE_URL: 'localhost:11434' })).toThrow('OPENAI_BASE_URL must be a URL');
  expect(() => targetsFor({ ...AWS, AWS_REGION: 'US East' })).toThrow('not an AWS region');
});

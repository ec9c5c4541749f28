import { PROVIDERS } from '../../../src/ai/client/providers/registry.js';
import { CREDENTIAL_VARIABLES, resolveTargets } from '../../../src/ai/client/targets.js';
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
] as const)('%j selects %s and its default model', (env, provider) => {
  expect(targetsFor(env)).toMatchObject([{ provider, model: PROVIDERS[provider].defaultModel }]);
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
  expect(own).toMatchObject({ accessKeyId: 'a', region: 'us-west-2', model: PROVIDERS.bedrock.defaultModel });
  expect(own?.sessionToken).toBeUndefined();
});

test('missing credentials name the provider only when the config did', () => {
  expect(resolveTargets({}, undefined, { AWS_ACCESS_KEY_ID: 'half' })).toEqual({
    missing: { variables: CREDENTIAL_VARIABLES.filter((name) => name !== 'AWS_SESSION_TOKEN') },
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

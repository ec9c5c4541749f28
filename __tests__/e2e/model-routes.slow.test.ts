/** A whole review through the command, on every way that a team can reach a model. */
import { join } from 'node:path';
import type { Dictionary, Env } from '../../src/lib/util/values.js';
import { BROKEN_CART, OFF_BY_ONE, reviewing, SOUND_CART } from '../support/action-scene.js';
import { visor } from '../support/cli.js';
import {
  IDENTITY_TOKEN,
  SIGNATURE,
  startModelServer,
  type ModelRequest,
  type ModelServer,
  type ModelServerOptions,
  type Respond,
  type ServedProvider,
} from '../support/model-server.js';
import { scratchDir, scratchRepo } from '../support/scratch.js';

const KEY = 'key-of-this-route';
const REASONING = 'The caller decides whether the list can be empty.';
const CALLER = 'export const checkout = (cart) => total(cart.items);';

interface Route {
  name: string;
  server: [ServedProvider, ModelServerOptions?];
  /** All the variables that a team sets for this route. */
  env: (url: string) => Env;
  /** What the config chooses. The effort is `high` unless it is given here. */
  ai?: { provider?: string; model?: string; effort?: string };
  /** Where the answered requests go, and the model that they ask for. */
  path: RegExp;
  model: string | RegExp;
  /** The headers that sign in. The other headers of this kind must be absent. */
  signIn: Record<string, string | RegExp>;
  /** What the provider's reasoning control gets, where that is not `high`. */
  effort?: string | null;
  /** What the model attached to its tool call and must get back, where that is not the signature. */
  passedBack?: string | null;
  /** The only refusals that the route may meet while it finds out what the server supports. */
  refusals?: RegExp;
  marksCache?: true;
  lookup?: string;
  /** Part of every answered request's body. */
  body?: Dictionary;
}

const BEARER = { authorization: `Bearer ${KEY}` };
const RESPONSES = { body: { store: false } };
const GEMINI_METHOD = /\/models\/[^/]+:streamGenerateContent\?alt=sse$/.source;
const CLAUDE = { model: /^claude-/, marksCache: true } as const;
const BEDROCK = { path: /^\/model\/[^/]+\/converse-stream$/, marksCache: true } as const;

const openAiEnv = (url: string): Env => ({ OPENAI_API_KEY: KEY, OPENAI_BASE_URL: `${url}/v1` });
const azureEnv = (url: string): Env => ({ AZURE_OPENAI_ENDPOINT: url, AZURE_OPENAI_DEPLOYMENT: 'reviewer' });
const deploymentEnv = (url: string): Env => ({
  OPENAI_API_KEY: KEY,
  OPENAI_BASE_URL: `${url}/openai/deployments/reviewer?api-version=2025-04-01-preview`,
});
const signedBy = (key: string, region: string) =>
  new RegExp(`^AWS4-HMAC-SHA256 Credential=${key}/\\d+/${region}/bedrock/aws4_request`);

const fileWith = (content: string): string => join(scratchDir({ file: content }), 'file');

/** What google-github-actions/auth leaves behind, with every URL on the loopback server. */
const workloadIdentity = (url: string): Env => ({
  GOOGLE_VERTEX_BASE_URL: url,
  GOOGLE_CLOUD_PROJECT: 'acme',
  GOOGLE_APPLICATION_CREDENTIALS: fileWith(
    JSON.stringify({
      type: 'external_account',
      audience: '//iam.googleapis.com/projects/1/locations/global/workloadIdentityPools/ci/providers/github',
      subject_token_type: 'urn:ietf:params:oauth:token-type:jwt',
      token_url: `${url}/v1/token`,
      cloud_resource_manager_url: `${url}/v1/projects/`,
      credential_source: { file: fileWith(IDENTITY_TOKEN) },
    }),
  ),
});

const ROUTES: Route[] = [
  {
    name: 'Anthropic, with a key',
    server: ['anthropic'],
    env: (url) => ({ ANTHROPIC_API_KEY: KEY, ANTHROPIC_BASE_URL: url }),
    path: /^\/v1\/messages$/,
    signIn: { 'x-api-key': KEY, ...BEARER },
    ...CLAUDE,
  },
  {
    name: 'Anthropic, with a bearer token',
    server: ['anthropic'],
    env: (url) => ({ ANTHROPIC_AUTH_TOKEN: KEY, ANTHROPIC_BASE_URL: url }),
    ai: { effort: 'max' },
    effort: 'max',
    path: /^\/v1\/messages$/,
    signIn: BEARER,
    ...CLAUDE,
  },
  {
    name: 'OpenAI',
    server: ['openai'],
    env: openAiEnv,
    path: /^\/v1\/responses$/,
    model: /^gpt-6/,
    signIn: BEARER,
    marksCache: true,
    ...RESPONSES,
  },
  {
    name: 'OpenAI, with a model whose highest effort is "high"',
    server: ['openai'],
    env: openAiEnv,
    ai: { model: 'o3', effort: 'max' },
    path: /^\/v1\/responses$/,
    model: 'o3',
    signIn: BEARER,
    ...RESPONSES,
  },
  {
    name: 'OpenAI, through a gateway without the Responses API',
    server: ['openai', { chatOnly: true }],
    env: openAiEnv,
    path: /^\/v1\/chat\/completions$/,
    model: /^gpt-6/,
    signIn: BEARER,
    effort: 'none',
    passedBack: null,
    refusals: /Nothing is at \/v1\/responses|Function tools with reasoning_effort/,
    marksCache: true,
  },
  {
    name: 'DeepSeek in thinking mode',
    server: ['openai', { chatOnly: true }],
    env: openAiEnv,
    ai: { model: 'deepseek-reasoner' },
    path: /^\/v1\/chat\/completions$/,
    model: 'deepseek-reasoner',
    signIn: BEARER,
    passedBack: REASONING,
  },
  {
    name: "Gemini's OpenAI-compatible endpoint",
    server: ['openai', { chatOnly: true }],
    env: openAiEnv,
    ai: { provider: 'openai', model: 'gemini-3.8-flash' },
    path: /^\/v1\/chat\/completions$/,
    model: 'gemini-3.8-flash',
    signIn: BEARER,
  },
  {
    name: "an Azure deployment's URL",
    server: ['azure', { deployed: 'gpt-5.1' }],
    env: deploymentEnv,
    path: /^\/openai\/deployments\/reviewer\/chat\/completions\?api-version=2025-04-01-preview$/,
    model: 'reviewer',
    signIn: { 'api-key': KEY, ...BEARER },
    passedBack: null,
    refusals: /Use 'max_completion_tokens'/,
  },
  {
    name: "an Azure deployment's URL, when its model takes tools only through Responses",
    server: ['azure'],
    env: deploymentEnv,
    path: /^\/openai\/v1\/responses$/,
    model: 'reviewer',
    signIn: { 'api-key': KEY, ...BEARER },
    refusals: /Use 'max_completion_tokens'|Function tools with reasoning_effort/,
    ...RESPONSES,
  },
  {
    name: 'Azure, with a key',
    server: ['azure'],
    env: (url) => ({ ...azureEnv(url), AZURE_OPENAI_API_KEY: KEY }),
    path: /^\/openai\/v1\/responses$/,
    model: 'reviewer',
    signIn: { 'api-key': KEY },
    ...RESPONSES,
  },
  {
    name: 'Azure, with an Entra token and no effort',
    server: ['azure'],
    env: (url) => ({ ...azureEnv(url), AZURE_OPENAI_AD_TOKEN: KEY }),
    ai: { effort: undefined },
    effort: null,
    path: /^\/openai\/v1\/responses$/,
    model: 'reviewer',
    signIn: BEARER,
    ...RESPONSES,
  },
  {
    name: 'Azure, without the Responses API',
    server: ['azure', { chatOnly: true, deployed: 'gpt-5.1' }],
    env: (url) => ({ AZURE_OPENAI_ENDPOINT: url, AZURE_OPENAI_API_KEY: KEY }),
    ai: { model: 'other-deployment' },
    path: /^\/openai\/v1\/chat\/completions$/,
    model: 'other-deployment',
    signIn: { 'api-key': KEY },
    passedBack: null,
    refusals: /Nothing is at \/openai\/v1\/responses|Use 'max_completion_tokens'/,
  },
  {
    name: 'Google',
    server: ['google'],
    env: (url) => ({ GOOGLE_API_KEY: KEY, GOOGLE_API_URL: url }),
    path: new RegExp(`^/v1beta${GEMINI_METHOD}`),
    model: /^gemini-/,
    signIn: { 'x-goog-api-key': KEY },
  },
  {
    name: "Google, with Vertex's URL",
    server: ['vertex'],
    env: (url) => ({ GOOGLE_API_KEY: KEY, GOOGLE_API_URL: `${url}/v1/publishers/google` }),
    path: new RegExp(`^/v1/publishers/google${GEMINI_METHOD}`),
    model: /^gemini-/,
    signIn: { 'x-goog-api-key': KEY },
  },
  {
    name: 'Vertex in express mode',
    server: ['vertex'],
    env: (url) => ({ GOOGLE_VERTEX_API_KEY: KEY, GOOGLE_VERTEX_BASE_URL: url }),
    path: new RegExp(`^/v1/publishers/google${GEMINI_METHOD}`),
    model: /^gemini-/,
    signIn: { 'x-goog-api-key': KEY },
  },
  {
    name: 'Gemini on Vertex, with a workload identity',
    server: ['vertex'],
    env: workloadIdentity,
    ai: { provider: 'vertex' },
    path: new RegExp(`^/v1beta1/projects/acme/locations/global/publishers/google${GEMINI_METHOD}`),
    model: /^gemini-/,
    signIn: { authorization: `Bearer ${KEY}-access` },
    lookup: '/v1/token',
  },
  {
    name: 'Claude on Vertex, with a workload identity',
    server: ['vertex'],
    env: (url) => ({ ...workloadIdentity(url), GOOGLE_CLOUD_LOCATION: 'us-east5' }),
    ai: { provider: 'vertex', model: 'claude-sonnet-5-5' },
    path: /^\/v1\/projects\/acme\/locations\/us-east5\/publishers\/anthropic\/models\/[^/]+:streamRawPredict$/,
    signIn: { authorization: `Bearer ${KEY}-access` },
    lookup: '/v1/token',
    ...CLAUDE,
  },
  {
    name: 'Bedrock, with a key pair',
    server: ['bedrock'],
    env: (url) => ({
      AWS_ACCESS_KEY_ID: KEY,
      AWS_SECRET_ACCESS_KEY: `${KEY}-secret`,
      AWS_BEDROCK_BASE_URL: url,
    }),
    model: /^us\.anthropic\./,
    signIn: { authorization: signedBy(KEY, 'us-east-1') },
    ...BEDROCK,
  },
  ...[
    ['ap-southeast-2', 'global'],
    ['us-gov-west-1', 'us-gov'],
  ].map(([region, profile]): Route => ({
    name: `Bedrock in ${region}, with a bearer token`,
    server: ['bedrock', { region }],
    env: (url) => ({ AWS_BEARER_TOKEN_BEDROCK: KEY, AWS_REGION: region, AWS_BEDROCK_BASE_URL: url }),
    model: new RegExp(`^${profile}\\.anthropic\\.`),
    signIn: BEARER,
    ...BEDROCK,
  })),
  {
    name: 'Bedrock in eu-west-1, with a role and a web identity',
    server: ['bedrock', { region: 'eu-west-1' }],
    env: (url) => ({
      AWS_ROLE_ARN: 'arn:aws:iam::123456789012:role/reviewer',
      AWS_WEB_IDENTITY_TOKEN_FILE: fileWith(IDENTITY_TOKEN),
      AWS_REGION: 'eu-west-1',
      AWS_ENDPOINT_URL_STS: url,
      AWS_BEDROCK_BASE_URL: url,
    }),
    ai: { provider: 'bedrock' },
    model: /^eu\.anthropic\./,
    signIn: { authorization: signedBy(`${KEY}-role`, 'eu-west-1') },
    lookup: '/',
    ...BEDROCK,
  },
  {
    name: 'Ollama',
    server: ['ollama'],
    env: (url) => ({ OLLAMA_HOST: url }),
    ai: { model: 'gpt-oss:20b' },
    path: /^\/api\/chat$/,
    model: 'gpt-oss:20b',
    signIn: {},
    passedBack: REASONING,
    lookup: '/api/show',
    body: { options: { num_ctx: 32_768 } },
  },
  {
    name: 'Ollama, with a small model that cannot think',
    server: ['ollama', { contextLimit: 16_384 }],
    env: (url) => ({ OLLAMA_HOST: url }),
    path: /^\/api\/chat$/,
    model: 'qwen3-coder',
    signIn: {},
    effort: null,
    passedBack: null,
    refusals: /does not support thinking/,
    lookup: '/api/show',
    body: { options: { num_ctx: 16_384 } },
  },
  {
    name: 'Claude through OpenRouter',
    server: ['openrouter'],
    env: (url) => ({ OPENROUTER_API_KEY: KEY, OPENROUTER_BASE_URL: `${url}/api/v1` }),
    path: /^\/api\/v1\/chat\/completions$/,
    model: /^anthropic\/claude-/,
    signIn: BEARER,
    marksCache: true,
  },
];

const isFinder = ({ schema }: ModelRequest): boolean => Boolean((schema?.properties as Dictionary)?.issues);

/** Reads the caller before it looks for faults, and finds the fault only when it got that file. */
const respond: Respond = (request) => {
  if (!isFinder(request)) return reviewing()(request);
  if (request.mayCallTools && request.toolResults.length === 0) {
    return { reasoning: REASONING, toolCalls: [{ name: 'Read', args: { file_path: 'src/checkout.js' } }] };
  }
  const hasRead = request.toolResults.some(({ text }) => text.includes(CALLER));
  return { reasoning: REASONING, json: { issues: hasRead ? [OFF_BY_ONE] : [] } };
};

const signInOf = ({ headers }: ModelRequest): Dictionary =>
  Object.fromEntries(Object.entries(headers).filter(([name]) => /^authorization$|api-key$/.test(name)));

const matching = (value: string | RegExp): unknown =>
  typeof value === 'string' ? value : expect.stringMatching(value);

const repo = scratchRepo({ ...SOUND_CART, 'src/checkout.js': `${CALLER}\n` });
repo.write(BROKEN_CART);

let server: ModelServer;
afterEach(() => server.close());

test.each(ROUTES)('$name', async (route) => {
  const [provider, options] = route.server;
  server = await startModelServer(provider, respond, { key: KEY, ...options });
  const { provider: ai_provider, model: ai_model, effort: ai_effort } = { effort: 'high', ...route.ai };
  const config = { version: '1.0', extends: 'default', ai_provider, ai_model, ai_effort };
  const configFile = join(scratchDir({ 'visor.yaml': JSON.stringify(config) }), 'visor.yaml');

  const run = await visor(['review', '--config', configFile, '--output', 'json'], {
    cwd: repo.root,
    env: route.env(server.url),
  });

  const refusals = server.requests.flatMap(({ rejection }) => rejection ?? []);
  expect(refusals.filter((refusal) => !route.refusals?.test(refusal))).toEqual([]);
  const steps = Object.values(JSON.parse(run.stdout)).flat() as { issues?: Dictionary[] }[];
  const issues = steps
    .flatMap((step) => step.issues ?? [])
    .filter(({ kind }) => kind !== 'condition')
    .map(({ kind, file, line, message }) => `${kind} at ${file}:${line}: ${message}`);
  expect([...new Set(issues)]).toEqual([`finding at src/cart.js:3: ${OFF_BY_ONE.message}`]);
  expect(run.stdout + run.stderr).not.toContain(REASONING);
  expect(run.stdout + run.stderr).not.toContain(KEY);
  expect([...new Set(server.lookups)]).toEqual(route.lookup ? [route.lookup] : []);

  const answered = server.requests.filter(({ rejection }) => !rejection);
  const signIn = Object.fromEntries(
    Object.entries(route.signIn).map(([name, value]) => [name, matching(value)]),
  );
  for (const request of answered) {
    expect(request).toMatchObject({ model: matching(route.model), streamed: true });
    expect(signInOf(request)).toEqual(signIn);
  }

  const { effort = 'high', passedBack = SIGNATURE } = route;
  for (const request of answered.filter(isFinder)) {
    expect(request).toMatchObject({ path: matching(route.path), body: route.body ?? {} });
    expect(request.effort ?? null).toBe(effort);
    expect(request.prefix !== undefined).toBe(route.marksCache ?? false);
    if (passedBack && request.toolResults.length > 0)
      expect(JSON.stringify(request.body)).toContain(passedBack);
  }
});

/** The keys of tools and MCP servers, and of the inputs and outputs of workflows. */
import * as k from './keys.js';
import { environment } from './step-keys.js';

export const transformKeys = {
  transform: k.liquid('A Liquid template that transforms `output`. A result that is JSON is parsed.'),
  transform_js: k.js('JavaScript that transforms `output`. It runs after `transform`.', {
    'x-must-parse': true,
  }),
};

export const workflowInputs = k.listOf(
  k.object(
    {
      name: k.text(),
      description: k.text(),
      schema: k.dictionary('A JSON Schema.'),
      default: k.anything(),
      required: k.boolean('True unless there is a default.'),
    },
    { required: ['name'], 'x-short': 'name' },
  ),
  'The inputs of the workflow. Steps read them as `inputs`.',
  { 'x-by-name': 'default' },
);

export const workflowOutputs = k.listOf(
  k.object(
    {
      name: k.text(),
      description: k.text(),
      schema: k.dictionary('A JSON Schema, for people who read the workflow.'),
      value: k.liquid('A Liquid template. A result that is JSON is parsed.'),
      value_js: k.js(),
    },
    { required: ['name'] },
  ),
  'The outputs that the workflow returns to its caller.',
  { 'x-by-name': 'value' },
);

export const TRANSPORT_SYNONYMS = {
  'x-synonyms': { 'streamable-http': 'http', streamable_http: 'http', streamable: 'http' },
};

export const headers = k.mapOf(k.liquid(), 'HTTP headers.');

export const rateLimit = k.object(
  {
    requests: k.count('How many requests may start in each period.', { minimum: 1 }),
    per: k.choice(['second', 'minute', 'hour'], undefined, { default: 'second' }),
    key: k.text('Rate limits with the same key share one quota.'),
    max_retries: k.count('The maximum number of retries after HTTP 429.', { default: 3 }),
    backoff: k.ignoreIfInvalid(k.choice(['exponential', 'fixed'], undefined, { default: 'exponential' })),
    initial_delay_ms: k.duration('ms', 'The wait before the first retry.', { default: 1000 }),
  },
  { description: 'Limits the rate of requests, and retries after HTTP 429.' },
);

export const httpAuth = k.object(
  {
    type: k.choice(['oauth2_client_credentials', 'bearer']),
    token: k.text('The token for `bearer`.'),
    token_url: k.text(),
    client_id: k.text(),
    client_secret: k.text(),
    scopes: k.oneOrMany(k.text()),
  },
  { description: 'How to get a bearer token.' },
);

const globs = k.oneOrMany(k.text());
const tags = k.listOf(k.text(), 'Labels for `visor mcp-server --expose-tags`.');
const document = k.either(k.text(), k.dictionary());

const apiKeys = {
  targetUrl: k.text('Replaces the server that the spec names.'),
  namePrefix: k.text("The prefix of each tool's name."),
  apiKey: k.text("The credential for the spec's security scheme."),
  securitySchemeName: k.text('Which scheme `apiKey` is for.'),
  securityCredentials: k.mapOf(k.text(), 'Credentials by scheme. Basic is `user:password`.'),
  requestTimeoutMs: k.duration('ms', 'The time limit for one request.', { default: 30_000 }),
  disableXMcp: k.boolean('Leaves out the `X-MCP: 1` header.'),
};

export const toolDefinition = k.object({
  type: k.choice(['command', 'api', 'http_client', 'workflow'], undefined, { default: 'command' }),
  name: k.text('The name of the tool. Defaults to its key under `tools`.'),
  description: k.text('What the tool does. Models see this text.'),
  tags,
  inputSchema: k.dictionary("A JSON Schema for the tool's arguments."),
  timeout: k.duration('ms', 'The time limit for one call.', { default: 30_000 }),
  ...transformKeys,
  exec: k.shell('For `command`: the shell command. It can use `args`.'),
  stdin: k.liquid('For `command`: the standard input.'),
  cwd: k.liquid('For `command`: the working directory.'),
  env: environment,
  parseJson: k.boolean('For `command`: parses the standard output as JSON.', { default: false }),
  spec: { ...document, description: 'For `api`: an OpenAPI document, or its path or URL.' },
  overlays: k.oneOrMany(document, 'For `api`: overlays that change the OpenAPI document.'),
  whitelist: { ...globs, description: 'For `api`: the operations to keep, by id or `METHOD:/path`.' },
  blacklist: { ...globs, description: 'For `api`: the operations to leave out.' },
  ...apiKeys,
  target_url: apiKeys.targetUrl,
  name_prefix: apiKeys.namePrefix,
  api_key: apiKeys.apiKey,
  security_scheme_name: apiKeys.securitySchemeName,
  security_credentials: apiKeys.securityCredentials,
  request_timeout_ms: apiKeys.requestTimeoutMs,
  disable_x_mcp: apiKeys.disableXMcp,
  headers,
  rate_limit: rateLimit,
  base_url: k.text('For `http_client`: the URL that request paths are appended to.'),
  auth: httpAuth,
  workflow: k.text('For `workflow`: the id or the file of the workflow.'),
  inputs: k.either(workflowInputs, k.dictionary()),
  steps: k.dictionary('For `workflow`: the steps, written inline.'),
  outputs: workflowOutputs,
  toolkit: k.text('A file whose `tools` replace this entry.'),
  outputSchema: k.noEffect(),
});

export const toolServer = k.object({
  description: k.text("Models see this text before the description of each of the server's tools."),
  tags,
  command: k.text('Starts an MCP server on stdio.'),
  args: k.listOf(k.text()),
  env: environment,
  url: k.text('The URL of a remote MCP server.'),
  transport: k.choice(['stdio', 'sse', 'http'], undefined, TRANSPORT_SYNONYMS),
  headers,
  timeout: k.duration('ms', 'The time limit for starting the server, and for each call.', {
    default: 60_000,
  }),
  workflow: k.text('Offers a workflow as a tool.'),
  inputs: k.dictionary('Inputs that the workflow always gets.'),
  tool: k.text('Offers one entry of `tools`.'),
  tools: k.listOf(k.anything(), 'Offers several entries of `tools`.'),
  type: k.text('`http_client` or `utcp`. The values `stdio`, `sse` and `http` set `transport`.'),
  base_url: k.text(),
  auth: httpAuth,
  rate_limit: rateLimit,
  manual: document,
  variables: k.mapOf(k.text()),
  plugins: k.listOf(k.text()),
  allowedMethods: { ...globs, description: 'Tools to keep.' },
  blockedMethods: { ...globs, description: 'Tools to leave out.' },
});

export const toolServers = k.mapOf(toolServer, 'Sources of tools, by name.');

export const serverPrompt = k.object(
  {
    server: k.either(k.text(), toolServer, 'A name in `ai_mcp_servers`, or such an entry.'),
    name: k.liquid("The prompt's name on the server."),
    arguments: k.mapOf(k.liquid(), "The prompt's arguments."),
  },
  { description: 'A prompt of an MCP server: `{server, name, arguments}`.', required: ['server', 'name'] },
);

export const toolReferences = k.listOf(
  k.either(k.text(), k.object({ workflow: k.text(), args: k.dictionary(), name: k.text() })),
  'Names from `tools`, workflow ids, or `{workflow, args}`.',
);

export type ToolDefinition = k.ValueOf<typeof toolDefinition>;
export type ToolServers = k.ValueOf<typeof toolServers>;
export type ServerPrompt = k.ValueOf<typeof serverPrompt>;
export type ToolReference = k.ValueOf<typeof toolReferences>[number];

import * as k from './keys.js';
import { environment } from './step-keys.js';

export const transformKeys = {
  transform: k.liquid('Liquid over `output`. A result that is JSON is parsed.'),
  transform_js: k.js('JavaScript over `output`, after `transform`.', { 'x-must-parse': true }),
};

export const workflowInputs = k.listOf(
  k.shape(
    {
      name: k.text(),
      description: k.text(),
      schema: k.dictionary('A JSON Schema.'),
      default: k.anything(),
      required: k.flag('True unless there is a default.'),
    },
    { required: ['name'], 'x-short': 'name' },
  ),
  'What a caller passes in. Steps read it as `inputs`.',
  { 'x-by-name': 'default' },
);

export const workflowOutputs = k.listOf(
  k.shape(
    {
      name: k.text(),
      description: k.text(),
      schema: k.dictionary('A JSON Schema, for people who read the workflow.'),
      value: k.liquid('Parsed when it is JSON.'),
      value_js: k.js(),
    },
    { required: ['name'] },
  ),
  'What a caller gets back.',
  { 'x-by-name': 'value' },
);

export const TRANSPORT_SPELLINGS = {
  'x-synonyms': { 'streamable-http': 'http', streamable_http: 'http', streamable: 'http' },
};

export const headers = k.mapOf(k.liquid(), 'HTTP headers.');

export const rateLimit = k.shape(
  {
    requests: k.count('How many requests may start in each period.', { minimum: 1 }),
    per: k.choice(['second', 'minute', 'hour'], undefined, { default: 'second' }),
    key: k.text('Limits with the same key share their slots.'),
    max_retries: k.count('Retries after a 429.', { default: 3 }),
    backoff: k.dispensable(k.choice(['exponential', 'fixed'], undefined, { default: 'exponential' })),
    initial_delay_ms: k.duration('ms', 'The wait before the first retry.', { default: 1000 }),
  },
  { description: 'Waits for a free slot, and retries a 429.' },
);

export const httpAuth = k.shape(
  {
    type: k.choice(['oauth2_client_credentials', 'bearer']),
    token: k.text('For `bearer`.'),
    token_url: k.text(),
    client_id: k.text(),
    client_secret: k.text(),
    scopes: k.oneOrMany(k.text()),
  },
  { description: 'How to get a bearer token.' },
);

const globs = k.oneOrMany(k.text());
const document = k.either(k.text(), k.dictionary());

const apiKeys = {
  targetUrl: k.text('Replaces the server that the spec names.'),
  namePrefix: k.text("Goes before each tool's name."),
  apiKey: k.text("The credential for the spec's security scheme."),
  securitySchemeName: k.text('Which scheme `apiKey` is for.'),
  securityCredentials: k.mapOf(k.text(), 'Credentials by scheme. Basic is `user:password`.'),
  requestTimeoutMs: k.duration('ms', 'The limit for one request.', { default: 30_000 }),
  disableXMcp: k.flag('Leaves out the `X-MCP: 1` header.'),
};

export const toolDefinition = k.shape({
  type: k.choice(['command', 'api', 'http_client', 'workflow'], undefined, { default: 'command' }),
  name: k.text('Defaults to its key.'),
  description: k.text('Shown to models.'),
  inputSchema: k.dictionary('A JSON Schema for its arguments.'),
  timeout: k.duration('ms', 'The limit for one call.', { default: 30_000 }),
  ...transformKeys,
  exec: k.shell('command: what to run. It sees `args`.'),
  stdin: k.liquid('command: its input.'),
  cwd: k.liquid('command: where it runs.'),
  env: environment,
  parseJson: k.flag('command: parses what it prints.', { default: false }),
  spec: { ...document, description: 'api: an OpenAPI document, its path or its URL.' },
  overlays: k.oneOrMany(document, 'api: changes to the document.'),
  whitelist: { ...globs, description: 'api: operations to keep, by id or `METHOD:/path`.' },
  blacklist: { ...globs, description: 'api: operations to leave out.' },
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
  base_url: k.text('http_client: what each path is added to.'),
  auth: httpAuth,
  workflow: k.text('workflow: its id or file.'),
  inputs: k.either(workflowInputs, k.dictionary()),
  steps: k.dictionary('workflow: its steps, written in place.'),
  outputs: workflowOutputs,
  toolkit: k.text('A file whose `tools` stand in for this entry.'),
  outputSchema: k.inert(),
});

export const toolServer = k.shape({
  description: k.text('Shown to models, before the description of each of its tools.'),
  command: k.text('Starts an MCP server on stdio.'),
  args: k.listOf(k.text()),
  env: environment,
  url: k.text('A remote MCP server.'),
  transport: k.choice(['stdio', 'sse', 'http'], undefined, TRANSPORT_SPELLINGS),
  headers,
  timeout: k.duration('ms', 'The limit for starting it, and for each call.', { default: 60_000 }),
  workflow: k.text('Offers a workflow as a tool.'),
  inputs: k.dictionary('Inputs that the workflow always gets.'),
  tool: k.text('Offers one entry of `tools`.'),
  tools: k.listOf(k.anything(), 'Offers several entries of `tools`.'),
  type: k.text('`http_client` or `utcp`. `stdio`, `sse` and `http` stand for `transport`.'),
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

export const toolReferences = k.listOf(
  k.either(k.text(), k.shape({ workflow: k.text(), args: k.dictionary(), name: k.text() })),
  'Names from `tools`, workflow ids, or `{workflow, args}`.',
);

export type ToolDefinition = k.ValueOf<typeof toolDefinition>;
export type ToolServers = k.ValueOf<typeof toolServers>;
export type ToolReference = k.ValueOf<typeof toolReferences>[number];

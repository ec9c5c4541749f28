/** The top-level keys of a config or workflow file. */
import { SEVERITIES } from '../lib/domain/issue.js';
import { EFFORTS, PROVIDER_NAMES, type Effort } from '../lib/domain/models.js';
import * as k from './keys.js';
import * as service from './service-keys.js';
import { environment, failureConditions, failureHook, tag } from './step-keys.js';
import { toolDefinition, toolServer, toolServers, workflowInputs, workflowOutputs } from './tool-keys.js';

const names = (description: string): k.Key<string[]> => k.listOf(k.text(), description);

const sandboxKeys = k.object({
  engine: k.choice(['docker', 'bubblewrap', 'seatbelt'], 'What isolates the command.', { default: 'docker' }),
  network: k.boolean('Lets the command use the network.', { default: true }),
  read_only: k.boolean('Stops the command from changing the project and the checkouts.', { default: false }),
  env_passthrough: names('More environment variables to pass into the sandbox: names, or `PREFIX*`.'),
  bind_paths: k.listOf(
    k.object({ host: k.text(), container: k.text(), read_only: k.boolean() }, { required: ['host'] }),
    'More paths to mount. Each has `host`, and optional `container` and `read_only` (true by default).',
  ),
  workdir: k.text("The project's path in the sandbox. `host` keeps the real path. Not for seatbelt.", {
    default: '/workspace',
    pattern: '^(host$|/.)',
    'x-expected': 'an absolute path or `host`',
  }),
  image: k.text('Docker: the image to run.'),
  dockerfile: k.text('Docker: a file to build the image from.'),
  dockerfile_inline: k.text('Docker: the text of a Dockerfile to build the image from.'),
  compose: k.text('Docker: a Compose file.'),
  service: k.text('The service of `compose` that runs the command.'),
  resources: k.object({
    memory: k.text('Docker: the memory limit, such as `512m`.'),
    cpu: k.number('Docker: the number of CPUs.'),
  }),
  ...k.noEffectKeys('cache', 'visor_path'),
});

const sandboxDefaultsKeys = k.object({
  env_passthrough: names(
    'Variables passed to every sandbox, instead of PATH, HOME, USER, CI, NODE_ENV, LANG.',
  ),
});

const workspaceKeys = k.object({
  enabled: k.boolean('Runs the steps in a copy of `HEAD`. Defaults to `VISOR_WORKSPACE_ENABLED`.'),
  base_path: k.text('The parent folder. Defaults to `VISOR_WORKSPACE_PATH`, else a temporary folder.'),
  name: k.text("The name of the workspace's folder. Defaults to `VISOR_WORKSPACE_NAME`, else a random name."),
  main_project_name: k.text(
    "The folder name for the copy of the project. Defaults to `VISOR_WORKSPACE_PROJECT`, else the project's folder name.",
  ),
  cleanup_on_exit: k.boolean('Removes the workspace when the run ends.', { default: true }),
  include_main_project: k.boolean('Lets models read the project. Defaults to false when `enabled` is true.'),
});

export type SandboxSettings = k.ValueOf<typeof sandboxKeys>;
export type WorkspaceSettings = k.ValueOf<typeof workspaceKeys>;

const patterns = (description: string): k.Key<string | string[]> =>
  k.patterns(`${description} \`*\` stands for any text.`);

const reviewKeys = k.object({
  language: k.text(
    "The language that models write in, such as `Japanese` or `pt-BR`. Visor's headings follow in Chinese, Japanese, Spanish, Portuguese and German.",
  ),
  min_severity: k.choice(
    SEVERITIES,
    'The lowest severity that is shown in comments, annotations and the terminal.',
    { default: 'info' },
  ),
  skip: k.object(
    {
      authors: patterns('Logins, such as `dependabot[bot]`.'),
      labels: patterns('Labels.'),
      titles: patterns('Words that the title holds, such as `WIP`.'),
      base_branches: patterns('The branches that it is to be merged into.'),
    },
    { description: 'Pull requests that get no review until someone comments `/review`.' },
  ),
  inline: k.object({
    enabled: k.boolean('Posts findings as comments on their lines.', { default: true }),
    min_severity: k.choice(SEVERITIES, 'The lowest severity that is posted inline.', { default: 'warning' }),
    max: k.count('How many inline comments one run may post, most severe first.', { default: 30 }),
  }),
  exclude: k.patterns('Files that the model does not review.'),
  include: k.patterns('Files that the model reviews even if another rule excludes them.'),
  instructions: k.listOf(
    k.object(
      {
        paths: k.patterns('The files that the instruction applies to. Defaults to all files.'),
        text: k.text(),
      },
      { required: ['text'] },
    ),
    'Rules for the model, each with `text` and optional `paths`.',
  ),
  max_bundle_tokens: k.count(
    "The token limit for the diff in one request. A model's small context lowers it.",
    {
      default: 60_000,
      minimum: 100,
    },
  ),
  depth: k.choice(
    ['standard', 'deep'],
    'With `deep`, each lens reads the change in a conversation of its own.',
    { default: 'standard' },
  ),
  verify: k.boolean("A second conversation checks the model's findings.", { default: true }),
  reproduce: k.object(
    {
      sandbox: k.text('One of `sandboxes`, or `none` to run the code unconfined on your own machine.'),
      max: k.count('How many reproductions one run checks, most severe first.', { default: 5 }),
      timeout: k.duration('s', 'The time limit for each command.', { default: 120, 'x-guess-unit': true }),
    },
    {
      description: 'Lets the verifier run code, and marks the findings that a test shows.',
      required: ['sandbox'],
    },
  ),
  incremental: k.boolean(
    'After a push, reviews only the files whose patch changed, and the changed files that depend on them.',
    { default: true },
  ),
  learn: k.boolean("After a merge, turns the maintainers' review comments into at most three learnings.", {
    default: false,
  }),
  drafts: k.boolean('Reviews draft pull requests.', { default: true }),
  request_changes: k.boolean('Requests changes when the verdict is "changes needed".', { default: false }),
  approve: k.boolean('Approves when the verdict is "looks good".', { default: false }),
  trackers: k.listOf(
    k.object(
      {
        match: k.regex('Finds ticket keys in the title, the description and the branch name.'),
        server: k.either(k.text(), toolServer),
        tool: k.text(),
        args: k.dictionary('Tool arguments, as Liquid that can use `key`. Defaults to `{id: key}`.'),
      },
      { required: ['match', 'server', 'tool'] },
    ),
    'Tickets to fetch for the review: `match`, an MCP `server` (a name in `ai_mcp_servers`, or an entry), its `tool`, and `args`.',
  ),
  sentry: k.boolean(
    'With `SENTRY_MCP_URL`, `true` lets lenses read errors in a public repository too, and `false` nowhere.',
  ),
  fix: k.object({
    check: k.text('A command that must pass on the fixed code before `/visor fix` commits it.'),
    timeout: k.duration('s', 'The time limit for `check`.', { default: 600, 'x-guess-unit': true }),
  }),
  commands: k.object({
    allow: k.choice(['write', 'author', 'anyone'], 'Whose comments start a run.', { default: 'write' }),
  }),
});

const outputKeys = k.object({
  pr_comment: k.object({
    enabled: k.boolean('Posts comments.', { default: true }),
    ...k.noEffectKeys('format', 'group_by', 'collapse', 'debug'),
  }),
  github_checks: k.object({
    enabled: k.boolean('Creates check runs.', { default: true }),
    name_prefix: k.text("The prefix of each check run's name.", { default: 'Visor' }),
    per_check: k.boolean('One check run per step. `false` creates one for all steps.', { default: true }),
  }),
  suppressionEnabled: k.boolean('Honours `visor-disable` comments.', { default: true }),
  file_comment: k.noEffect(),
});

const memoryKeys = k.object({
  storage: k.ignoreIfInvalid(
    k.choice(['memory', 'file'], 'Where `memory` is stored.', { default: 'memory' }),
  ),
  file: k.text('The file, for `storage: file`.'),
  format: k.choice(['json', 'csv'], "The format of the file. Defaults to the file's extension."),
  namespace: k.text('The default namespace.', { default: 'default' }),
  auto_load: k.boolean('Reads the file at the start.', { default: true }),
  auto_save: k.boolean('Writes the file after each change.', { default: true }),
});

export const providerKey = (description: string): k.Key<string> =>
  k.text(description, { 'x-known': PROVIDER_NAMES });

export const effortKey = (description: string): k.Key<Effort> => k.choice(EFFORTS, description);

const rate = (description: string): k.Key<number> => k.number(description, { minimum: 0 });

const modelKeys = k.object({
  context: k.count('The context size in tokens.', { minimum: 1024 }),
  price: k.object(
    {
      input: rate('US dollars for a million input tokens.'),
      output: rate('US dollars for a million output tokens.'),
      cache_read: rate('The same for input that is read from the cache. Defaults to `input`.'),
      cache_write: rate('The same for input that is written to the cache. Defaults to `input`.'),
    },
    { required: ['input', 'output'] },
  ),
});

export const settingsKeys = k.object({
  version: k.text('Any string. Required, except in a workflow file.'),
  extends: k.oneOrMany(k.text(), 'Configs to build on: `default`, paths or allowed URLs.'),
  include: k.oneOrMany(k.text(), 'Another name for `extends`.'),
  steps: k.dictionary('The steps, by name. Required.'),
  checks: k.dictionary('The older name of `steps`.'),
  env: environment,
  ai_provider: providerKey('The default provider for ai steps.'),
  ai_model: k.text('The default model for ai steps.'),
  ai_effort: effortKey('The default `ai.effort` for ai steps.'),
  models: k.mapOf(modelKeys, 'Context sizes and prices, by model id. They override the bundled catalogue.'),
  ai_mcp_servers: { ...toolServers, description: 'MCP servers for every ai step.' },
  max_parallelism: k.count('How many steps may run at once.', { default: 3, minimum: 1 }),
  max_ai_concurrency: k.count('The maximum number of concurrent model requests.', { minimum: 1 }),
  fail_fast: k.boolean('After a step fails, no further steps start.', { default: false }),
  fail_if: k.condition('Checked after every step. When true, the check run and the command fail.'),
  failure_conditions: failureConditions,
  tag_filter: k.object({
    include: k.listOf(tag, 'A step that has tags runs only if it has one of these tags.'),
    exclude: k.listOf(tag, 'A step with one of these tags does not run.'),
  }),
  routing: k.object({
    max_loops: k.count('The limit on `run` items and jumps, per run and per forEach item.', { default: 10 }),
    defaults: k.object({ on_fail: { ...failureHook, description: "Defaults for every step's `on_fail`." } }),
  }),
  limits: k.object({
    max_runs_per_check: k.count(
      'How many times a step may run, per run and per forEach item. 0 means no limit.',
      { default: 50 },
    ),
    max_workflow_depth: k.count('How deep workflows may nest.', { default: 3 }),
    max_tokens: k.count(
      'The maximum number of model tokens that one run may use. Cache reads count by their price.',
      { default: 3_000_000 },
    ),
    max_cost: k.number('The most US dollars that one run may spend on models, by estimate.', { minimum: 0 }),
  }),
  review: reviewKeys,
  output: k.ignoreIfInvalid(outputKeys),
  memory: memoryKeys,
  tools: k.mapOf(toolDefinition, 'Tools for scripts, hooks and models, by name.'),
  imports: k.oneOrMany(k.text(), 'Workflow files: paths, allowed URLs or `visor://code-review.yaml`.'),
  id: k.text('The name by which steps call this workflow.'),
  name: k.text('A display name.'),
  description: k.text('What the workflow does. A model sees this text when it gets the workflow as a tool.'),
  inputs: workflowInputs,
  outputs: workflowOutputs,
  tests: k.anything('Cases for `visor test`.'),
  frontends: k.listOf(k.anything(), 'Where `visor test` publishes results: `github`, `slack`.'),
  sandbox: k.liquid('The default sandbox for steps.'),
  sandboxes: k.mapOf(sandboxKeys, 'Sandboxes, by name.'),
  sandbox_defaults: sandboxDefaultsKeys,
  workspace: workspaceKeys,
  serve: service.serveKeys,
  http_server: service.httpServerKeys,
  scheduler: service.schedulerKeys,
  slack: service.slackKeys,
  telegram: service.telegramKeys,
  telemetry: service.telemetryKeys,
  task_tracking: k.boolean('Records each run for `visor tasks`. A server always does.', { default: false }),
  task_evaluate: service.evaluationKeys,
  ...k.noEffectKeys('worktree_cache', 'email', 'whatsapp', 'teams', 'agent_protocol', 'mcp_server', 'policy'),
});

export type Settings = k.ValueOf<typeof settingsKeys>;
export type ReviewSettings = k.ValueOf<typeof reviewKeys>;

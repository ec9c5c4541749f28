import { SEVERITIES } from '../lib/domain/issue.js';
import * as k from './keys.js';
import { sandboxDefaultsKeys, sandboxKeys, workspaceKeys } from './sandbox-keys.js';
import * as service from './service-keys.js';
import { environment, failureConditions, failureHook, tag } from './step-keys.js';
import { toolDefinition, toolServer, toolServers, workflowInputs, workflowOutputs } from './tool-keys.js';

const globs = (description: string): k.Key<string | string[]> => k.oneOrMany(k.text(), description);

const reviewKeys = k.shape({
  inline: k.shape({
    enabled: k.flag('Posts findings as comments on their lines.', { default: true }),
    min_severity: k.choice(SEVERITIES, 'The least severe finding that gets one.', { default: 'warning' }),
    max: k.count('The most inline comments that one run posts, worst first.', { default: 30 }),
  }),
  exclude: globs('Files that the model does not review.'),
  include: globs('Files that it reviews even if a rule would leave them out.'),
  instructions: k.listOf(
    k.shape(
      { paths: globs('Where it applies; everywhere if unset.'), text: k.text() },
      { required: ['text'] },
    ),
    'Rules for the model, each with `text` and optional `paths`.',
  ),
  max_bundle_tokens: k.count('The most diff in one request.', { default: 60_000, minimum: 100 }),
  verify: k.flag("A second conversation tries to disprove the model's findings.", { default: true }),
  incremental: k.flag('A later push sends only the files whose patch changed.', { default: true }),
  drafts: k.flag('Reviews draft pull requests.', { default: true }),
  request_changes: k.flag('Requests changes when the verdict is "changes needed".', { default: false }),
  approve: k.flag('Approves when the verdict is "looks good".', { default: false }),
  trackers: k.listOf(
    k.shape(
      {
        match: k.regex('Finds keys in the title, the description and the branch name.'),
        server: k.either(k.text(), toolServer),
        tool: k.text(),
        args: k.dictionary('Liquid over `key`. By default `{id: key}`.'),
      },
      { required: ['match', 'server', 'tool'] },
    ),
    'Tickets to fetch for the review: `match`, an MCP `server` (a name in `ai_mcp_servers`, or an entry), its `tool`, and `args`.',
  ),
  commands: k.shape({
    allow: k.choice(['write', 'author', 'anyone'], 'Whose comments start a run.', { default: 'write' }),
  }),
});

const outputKeys = k.shape({
  pr_comment: k.shape({
    enabled: k.flag('Posts comments.', { default: true }),
    ...k.inertKeys('format', 'group_by', 'collapse', 'debug'),
  }),
  github_checks: k.shape({
    enabled: k.flag('Creates check runs.', { default: true }),
    name_prefix: k.text("Goes before each check run's name.", { default: 'Visor' }),
    per_check: k.flag('One check run for each step; `false` makes one for all.', { default: true }),
  }),
  suppressionEnabled: k.flag('Honours `visor-disable` comments.', { default: true }),
  file_comment: k.inert(),
});

const memoryKeys = k.shape({
  storage: k.dispensable(k.choice(['memory', 'file'], 'Where `memory` lives.', { default: 'memory' })),
  file: k.text('The file, for `storage: file`.'),
  format: k.choice(['json', 'csv'], "Defaults to the file's extension."),
  namespace: k.text('The namespace used when none is named.', { default: 'default' }),
  auto_load: k.flag('Reads the file at the start.', { default: true }),
  auto_save: k.flag('Writes the file after each change.', { default: true }),
});

/** The top level of a config or workflow file. */
export const settingsKeys = k.shape({
  version: k.text('Any string. Required, except in a workflow file.'),
  extends: k.oneOrMany(k.text(), 'Configs to build on: `default`, paths or allowed URLs.'),
  include: k.oneOrMany(k.text(), 'Another name for `extends`.'),
  steps: k.dictionary('The steps, by name. Required.'),
  checks: k.dictionary('The older name of `steps`.'),
  env: environment,
  ai_provider: k.text('The provider for ai steps that name none.'),
  ai_model: k.text('The model for ai steps that name none.'),
  ai_mcp_servers: { ...toolServers, description: 'MCP servers for every ai step.' },
  max_parallelism: k.count('How many steps run at once.', { default: 3, minimum: 1 }),
  max_ai_concurrency: k.count('How many model requests are in flight at once.', { minimum: 1 }),
  fail_fast: k.flag('A failure stops the steps that have not started.', { default: false }),
  fail_if: k.condition('Checked after every step. When it holds, the check run and the command fail.'),
  failure_conditions: failureConditions,
  tag_filter: k.shape({
    include: k.listOf(tag, 'A tagged step needs one of these.'),
    exclude: k.listOf(tag, 'A step with one of these does not run.'),
  }),
  routing: k.shape({
    max_loops: k.count('How many runs and jumps one scope may spend.', { default: 10 }),
    defaults: k.shape({ on_fail: { ...failureHook, description: "Lies under every step's `on_fail`." } }),
  }),
  limits: k.shape({
    max_runs_per_check: k.count('How often a step may run in one scope; 0 is no limit.', { default: 50 }),
    max_workflow_depth: k.count('How deep workflows may nest.', { default: 3 }),
    max_tokens: k.count('The tokens that one run may spend.', { default: 3_000_000 }),
  }),
  review: reviewKeys,
  output: k.dispensable(outputKeys),
  memory: memoryKeys,
  tools: k.mapOf(toolDefinition, 'Tools for scripts, hooks and models, by name.'),
  imports: k.oneOrMany(k.text(), 'Workflow files: paths, allowed URLs or `visor://code-review.yaml`.'),
  id: k.text('The name by which steps call this workflow.'),
  name: k.text('A title for people.'),
  description: k.text('A note for people, and for a model that gets the workflow as a tool.'),
  inputs: workflowInputs,
  outputs: workflowOutputs,
  tests: k.anything('Cases for `visor test`.'),
  frontends: k.listOf(k.anything(), 'Where `visor test` publishes results: `github`, `slack`.'),
  sandbox: k.text('The sandbox for steps that name none.'),
  sandboxes: k.mapOf(sandboxKeys, 'Sandboxes, by name.'),
  sandbox_defaults: sandboxDefaultsKeys,
  workspace: workspaceKeys,
  serve: service.serveKeys,
  http_server: service.httpServerKeys,
  scheduler: service.schedulerKeys,
  slack: service.slackKeys,
  telegram: service.telegramKeys,
  telemetry: service.telemetryKeys,
  task_tracking: k.flag('Records each run for `visor tasks`. A server always does.', { default: false }),
  task_evaluate: service.evaluationKeys,
  ...k.inertKeys('worktree_cache', 'email', 'whatsapp', 'teams', 'agent_protocol', 'mcp_server', 'policy'),
});

export type Settings = k.ValueOf<typeof settingsKeys>;
export type ReviewSettings = k.ValueOf<typeof reviewKeys>;

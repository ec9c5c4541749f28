/** The keys of the `ai` step. The `claude-code` step has them too. */
import * as k from '../../../config/keys.js';
import { effortKey, providerKey } from '../../../config/settings-keys.js';
import { serverPrompt, toolReferences, toolServers, transformKeys } from '../../../config/tool-keys.js';
import { PROVIDER_NAMES } from '../../../lib/domain/models.js';
import { alternatives } from '../../../lib/util/text.js';

/** A scalar that may also be written as Liquid. */
const orLiquid = <T>(key: k.Key<T>): k.Key<T | string> => k.either(key, k.liquid());
const textList = (description: string): k.Key<string[]> => k.listOf(k.text(), description);
const timeout = k.duration('ms', "The step's time limit.", { default: 1_800_000, 'x-guess-unit': true });

const credentials = {
  provider: providerKey(`${alternatives(PROVIDER_NAMES)}.`),
  model: k.text("The model's id."),
  apiKey: k.text("The API key. Overrides the provider's environment variable."),
};

const aiKeys = k.object({
  ...credentials,
  effort: effortKey("How much the model reasons. Without it, the model's own default."),
  system_prompt: k.liquid('The system message.'),
  custom_prompt: k.liquid('The older name of `system_prompt`.'),
  prompt_type: k.text('A preset: `code-review`, `engineer`, `architect`, `code-explorer` or `support`.'),
  ai_persona: k.liquid('Goes before the prompt, as `Persona: …`.'),
  completion_prompt: k.liquid('A follow-up prompt. The reply to it is the final answer.'),
  skip_code_context: orLiquid(k.boolean('Leaves the pull request or issue out of the prompt.')),
  skip_slack_context: orLiquid(k.boolean('Leaves the chat conversation out of the prompt.')),
  skip_transport_context: orLiquid(
    k.boolean('The default for `skip_code_context` and `skip_slack_context`.'),
  ),
  timeout,
  ai_timeout: k.duration('ms', 'After this time, the model must answer without tools.', {
    'x-guess-unit': true,
  }),
  max_iterations: orLiquid(k.count('Rounds of tool calls before the model must answer.', { default: 100 })),
  disableTools: orLiquid(k.boolean('Gives the model no tools.', { default: false })),
  allowedTools: textList('Names or globs of tools to keep; `!name` removes one.'),
  allowEdit: orLiquid(k.boolean('Adds the tools `Edit` and `Write`.', { default: false })),
  allowBash: orLiquid(k.boolean('Adds the tool `Bash`.', { default: false })),
  bashConfig: k.object({
    allow: textList('Commands to allow, by their leading words.'),
    deny: textList('Commands to refuse.'),
    disableDefaultAllow: k.boolean('Drops the built-in list of read-only commands.'),
    disableDefaultDeny: k.boolean('Drops the built-in list of dangerous commands.'),
    timeout: k.duration('ms', 'The time limit for one command.', { default: 120_000 }),
    workingDirectory: k.liquid('Where commands run.'),
  }),
  extra_allowed_folders: textList('More folders for the file tools.'),
  mcpServers: { ...toolServers, description: 'MCP servers. They override `ai_mcp_servers` by name.' },
  retry: k.object(
    {
      maxRetries: k.count('Retries after a 429, a 5xx or a network fault.', { default: 3 }),
      initialDelay: k.count('Milliseconds before the first retry.', { default: 1000 }),
      maxDelay: k.count(
        'The longest wait, in milliseconds. Without it: 30 seconds, or what the provider asks for.',
      ),
      backoffFactor: k.number('The factor by which each wait grows.', { default: 2 }),
      retryableErrors: textList('More error messages to retry.'),
    },
    { 'x-short': 'maxRetries' },
  ),
  fallback: k.object({
    providers: k.listOf(
      k.object({
        ...credentials,
        maxRetries: k.count(),
        region: k.text(),
        accessKeyId: k.text(),
        secretAccessKey: k.text(),
      }),
      'Models to try in order, once the retries are used up.',
    ),
    auto: k.boolean('Adds every provider that has credentials.'),
    maxTotalAttempts: k.count('The maximum number of attempts across all models.'),
    strategy: k.text('Has no effect: models are tried in the order of `providers`.'),
  }),
  enable_scheduler: orLiquid(k.boolean('Adds the tool `schedule`.', { default: false })),
  ...k.noEffectKeys('enableDelegate', 'enableTasks', 'enableExecutePlan', 'debug'),
  ...k.noEffectKeys(
    'timeout_behavior',
    'graceful_stop_deadline',
    'search_delegate_provider',
    'search_delegate_model',
  ),
  ...k.noEffectKeys(
    ...['budget', 'max_requests', 'max_per_request'].map((name) => `negotiated_timeout_${name}`),
  ),
});

export const modelKeys = {
  prompt: k.either(
    k.liquid(),
    k.object({ mcp: serverPrompt }, { required: ['mcp'] }),
    "What to ask, the path of a file that holds it, or an MCP server's prompt: `{mcp: {server, name, arguments}}`.",
  ),
  appendPrompt: k.liquid('Added to the prompt that the step inherits.'),
  ai: aiKeys,
  ai_provider: providerKey('Overrides `ai.provider`.'),
  ai_model: k.text('Overrides `ai.model`.'),
  provider: providerKey('Another name for `ai.provider`.'),
  model: k.text('Another name for `ai.model`.'),
  ai_effort: effortKey('Overrides `ai.effort`.'),
  ai_system_prompt: k.liquid('Another name for `ai.system_prompt`.'),
  ai_custom_prompt: k.liquid('Another name for `ai.system_prompt`.'),
  ai_prompt_type: k.text('Another name for `ai.prompt_type`.'),
  ai_persona: k.liquid('Another name for `ai.ai_persona`.'),
  ai_max_iterations: orLiquid(k.count('Another name for `ai.max_iterations`.')),
  reuse_ai_session: k.either(
    k.boolean(),
    k.text(),
    "Continues a conversation: the first dependency's (`true`), this step's (`self`) or that of the named step.",
  ),
  session_mode: k.ignoreIfInvalid(
    k.choice(['clone', 'append'], '`clone` copies the reused conversation; `append` adds to it.', {
      default: 'clone',
    }),
  ),
  ai_custom_tools: toolReferences,
  ai_mcp_servers: { ...toolServers, description: 'MCP servers. They override top-level ones by name.' },
  ai_custom_tools_js: k.js('Returns more entries for `ai_custom_tools`.'),
  ai_mcp_servers_js: k.js('Returns more entries for `ai_mcp_servers`.'),
  ai_bash_config_js: k.js('Returns more `{allow, deny}` rules. Any `allow` entry turns `Bash` on.'),
  ai_allowed_tools_js: k.js('Returns a list that replaces `ai.allowedTools`.'),
  ai_extra_allowed_folders_js: k.js('Returns more entries for `ai.extra_allowed_folders`.'),
  timeout,
  ...transformKeys,
};

export const keys = k.object(modelKeys, { description: 'Asks a model.', required: ['prompt'] });

export type AiKeys = k.ValueOf<typeof keys>;

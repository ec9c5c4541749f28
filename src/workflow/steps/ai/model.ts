/** Chooses the models of an `ai` step, binds the step's settings and tools to them, and counts their tokens. */
import { resolveTargets, USUAL_KEYS } from '../../../ai/client/targets.js';
import {
  ModelError,
  type Message,
  type ModelAnswer,
  type ModelChoice,
  type ModelClient,
  type ModelTarget,
  type ReplyFormat,
  type ToolShare,
} from '../../../ai/client/types.js';
import { withTracing, type Tool } from '../../../ai/tools/tool.js';
import { toMilliseconds } from '../../../config/durations.js';
import { renderValue } from '../../../config/lang/templates.js';
import type { Settings } from '../../../config/settings-keys.js';
import type { Fault, StepOutcome } from '../../../lib/domain/result.js';
import type { StepUsage } from '../../../lib/domain/step-notes.js';
import type { Span } from '../../../lib/domain/trace.js';
import { addUsage } from '../../../lib/domain/usage.js';
import type { Secrets } from '../../../lib/os/secrets.js';
import { DeadlineError } from '../../../lib/util/deadline.js';
import { hashOf } from '../../../lib/util/hashes.js';
import { alternatives, joinParagraphs } from '../../../lib/util/text.js';
import { messageOf, unique } from '../../../lib/util/values.js';
import { RAISE_TIMEOUT_REMEDY } from '../faults.js';
import { expandEnv, renderSetting } from '../templates.js';
import { type AiRenderer } from './prompt.js';
import type { Toolset } from './tools.js';

export interface StepModel {
  /** `isAside` marks a side conversation, such as verifying a finding. It gets no `completion_prompt`. */
  ask(question: {
    system: string;
    messages: Message[];
    format?: ReplyFormat;
    isAside?: boolean;
    /** They replace the step's own tools of the same names. A step that has no tools gets none. */
    extraTools?: Tool[];
  }): Promise<ModelAnswer>;
  targets: ModelTarget[];
  /** The context size of the first model, if it is known. */
  contextTokens: number | undefined;
  /** Equal for steps whose models, tools and follow-up prompts are the same. */
  identity: string;
  /** What its requests have used so far. */
  spent: StepUsage;
  /** Aborts when the step's time is up. */
  signal: AbortSignal;
}

interface TargetOptions {
  /** The config's top-level settings, for `ai_provider` and `ai_model`. */
  defaults: Settings;
  secrets: Secrets;
  isFork: boolean;
}

interface StepModelOptions {
  models: ModelClient;
  targets: ModelTarget[];
  toolset: Toolset;
  /** The config's top-level settings, for `ai_effort` and the language. */
  defaults: Settings;
  toolShare: ToolShare | undefined;
  /** Each request adds its tokens and its model here. */
  total: StepUsage;
  signal: AbortSignal;
  span: Span | undefined;
}

/** Returns the models to try in order. If there are no credentials, returns the step's outcome instead. */
export async function findTargets(
  renderer: AiRenderer,
  options: TargetOptions,
): Promise<ModelTarget[] | StepOutcome> {
  const { first, fallbacks } = await renderModelChoices(renderer, options);
  const fallback = { providers: fallbacks, auto: renderer.keys.ai?.fallback?.auto };
  const resolved = resolveTargets(first, fallback, renderer.env);
  if ('targets' in resolved) return resolved.targets;
  const { provider, variables } = resolved.missing;
  if (provider && !options.isFork) {
    const message = `The config names the provider ${provider}, but there are no credentials for it.`;
    const remedy = `Set ${variables.join(' or ')}.`;
    return { fault: { ruleId: 'ai/missing_credentials', message, remedy, api: 'auth' } };
  }
  return skipWithoutKey(options.isFork);
}

function skipWithoutKey(isFork: boolean): StepOutcome {
  const detail = isFork
    ? "There is no model key, as GitHub gives no secrets to a fork's pull request. A maintainer can comment `/review`."
    : `There is no model key. Set ${alternatives(USUAL_KEYS)}.`;
  return { skipped: { reason: 'no_credentials', detail } };
}

/** The step's outcome if every one of its models needs a cloud's credentials, and none can be had. */
export async function checkSignIn(
  models: ModelClient,
  targets: ModelTarget[],
  isFork: boolean,
): Promise<StepOutcome | undefined> {
  let first: ModelError | undefined;
  for (const target of targets) {
    const error = target.cloudEnv && (await models.signIn(target));
    if (!error) return undefined;
    first ??= error;
  }
  if (isFork || !first) return skipWithoutKey(isFork);
  return {
    fault: { ruleId: 'ai/missing_credentials', message: first.message, remedy: first.remedy, api: 'auth' },
  };
}

async function renderModelChoices(
  renderer: AiRenderer,
  { defaults, secrets }: TargetOptions,
): Promise<{ first: ModelChoice; fallbacks: ModelChoice[] }> {
  const { rawKeys } = renderer;
  const { ai = {} } = rawKeys;
  const render = async <T>(value: T): Promise<T> =>
    (await renderValue(expandEnv(renderer.env, value), renderer.scope({}, { withSecrets: true }))) as T;
  const firstOf = async (...values: (string | undefined)[]): Promise<string | undefined> =>
    (await render(values)).find((value) => value?.trim());
  const first = {
    provider: await firstOf(rawKeys.ai_provider, ai.provider, rawKeys.provider, defaults.ai_provider),
    model: await firstOf(rawKeys.ai_model, ai.model, rawKeys.model, defaults.ai_model),
    apiKey: await firstOf(ai.apiKey),
  };
  const fallbacks: ModelChoice[] = await render(ai.fallback?.providers ?? []);
  for (const key of [first.apiKey, ...fallbacks.flatMap((other) => [other.apiKey, other.secretAccessKey])]) {
    if (key) secrets.add(key);
  }
  return { first, fallbacks };
}

export async function createStepModel(
  renderer: AiRenderer,
  {
    models,
    targets,
    toolset: { tools, folders },
    defaults,
    toolShare,
    total,
    signal,
    span,
  }: StepModelOptions,
): Promise<StepModel> {
  const { ai = {}, ai_max_iterations, ai_effort } = renderer.keys;
  const completionPrompt = await renderSetting(renderer, ai.completion_prompt);
  const iterations = await renderSetting(renderer, ai_max_iterations ?? ai.max_iterations);
  const softTimeoutMs = toMilliseconds(await renderSetting(renderer, ai.ai_timeout), {
    'x-guess-unit': true,
  });
  const language = defaults.review?.language?.trim();
  const languageNote =
    language &&
    `Write all text that people will read in this language, whatever language the task or the material has: ${language}. Code, quoted lines, names, JSON keys and the fixed values of a schema stay as they are.`;
  const foldersNote =
    folders.length > 0 && `The file tools also take absolute paths under: ${folders.join(', ')}`;
  return {
    targets,
    identity: hashOf(targets, tools, folders, completionPrompt, iterations, softTimeoutMs),
    spent: total,
    signal,
    contextTokens: targets[0] && (await models.describe(targets[0])).contextTokens,
    ask: ({ system, messages, format, isAside, extraTools = [] }) =>
      models.ask({
        targets,
        system: joinParagraphs([system, foldersNote, languageNote]),
        messages,
        tools:
          tools.length > 0
            ? [
                ...tools.filter(({ name }) => !extraTools.some((extra) => extra.name === name)),
                ...extraTools.map((tool) => withTracing(tool, span)),
              ]
            : [],
        format,
        completionPrompt: (!isAside && completionPrompt) || undefined,
        maxIterations: iterations ? Number(iterations) : undefined,
        softTimeoutMs,
        toolShare,
        effort: ai_effort ?? ai.effort ?? defaults.ai_effort,
        retry: ai.retry,
        maxTotalAttempts: ai.fallback?.maxTotalAttempts,
        signal,
        span,
        onUsage(usage, model) {
          total.usage = addUsage(total.usage, usage);
          total.models = unique([...total.models, model]);
        },
        onLimitation(limitation) {
          total.modelLimitations = unique([...(total.modelLimitations ?? []), limitation]);
        },
      }),
  };
}

export function toFault(error: unknown): Fault {
  const message = messageOf(error);
  if (error instanceof DeadlineError) return { ruleId: 'ai/timeout', message, remedy: RAISE_TIMEOUT_REMEDY };
  if (!(error instanceof ModelError)) return { ruleId: 'error', message };
  const { failure, remedy } = error;
  if (failure === 'invalid-reply') {
    return {
      ruleId: 'contract/schema_validation_failed',
      message: `Output schema validation failed: ${message}`,
      remedy,
    };
  }
  return {
    ruleId: 'error',
    message,
    remedy,
    api: failure === 'auth' || failure === 'rate-limit' ? failure : undefined,
  };
}

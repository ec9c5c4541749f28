/** An ai step's line to its model: who answers, with which tools, and what that has cost. */
import { resolveTargets } from '../../../ai/client/targets.js';
import {
  ModelError,
  type Answer,
  type Message,
  type ModelTarget,
  type ReplyFormat,
} from '../../../ai/client/types.js';
import { toMilliseconds } from '../../../config/durations.js';
import { DeadlineError } from '../../../lib/util/deadline.js';
import type { Fault, StepNotes, StepOutcome } from '../../../lib/domain/result.js';
import { addUsage, NO_USAGE } from '../../../lib/domain/usage.js';
import { messageOf, unique } from '../../../lib/util/values.js';
import { RAISE_TIMEOUT } from '../faults.js';
import { textSetting } from '../key-values.js';
import { paragraphs } from './prompt.js';
import { modelChoices, type AiCall } from './settings.js';
import { toolsetOf } from './tools.js';

export interface Model {
  /** `isAside` marks a conversation that is not the step's own question. */
  ask(question: {
    system: string;
    messages: Message[];
    format?: ReplyFormat;
    isAside?: boolean;
  }): Promise<Answer>;
  targets: ModelTarget[];
}

export type Spending = Required<Pick<StepNotes, 'usage' | 'models'>>;

export const noSpending = (): Spending => ({ usage: NO_USAGE, models: [] });

/** The models to try, or how the step ends for want of credentials. */
export async function findTargets(call: AiCall): Promise<ModelTarget[] | StepOutcome> {
  const { first, others } = await modelChoices(call);
  const resolved = resolveTargets(first, { providers: others, auto: call.keys.ai?.fallback?.auto }, call.env);
  if ('targets' in resolved) return resolved.targets;
  const { provider, variables } = resolved.missing;
  if (provider && !call.context.pr?.fork) {
    const message = `The config names the provider ${provider}, but there are no credentials for it.`;
    return {
      fault: {
        ruleId: 'ai/missing_credentials',
        message,
        remedy: `Set ${variables.join(' or ')}.`,
        api: 'auth',
      },
    };
  }
  const detail = call.context.pr?.fork
    ? "There is no model key, as GitHub gives no secrets to a fork's pull request. A maintainer can comment `/review`."
    : 'There is no model key. Set `ANTHROPIC_API_KEY`, `OPENAI_API_KEY`, `GOOGLE_API_KEY` or `AWS_BEDROCK_API_KEY`.';
  return { skipped: { reason: 'no_credentials', detail } };
}

export async function connect(
  call: AiCall,
  targets: ModelTarget[],
  spending: Spending,
  signal: AbortSignal,
): Promise<Model> {
  const { ai = {}, ai_max_iterations } = call.keys;
  const [models, { tools, folders }] = await Promise.all([call.shared.models(), toolsetOf(call, signal)]);
  const completionPrompt = await textSetting(call, ai.completion_prompt);
  const iterations = await textSetting(call, ai_max_iterations ?? ai.max_iterations);
  const softTimeoutMs = toMilliseconds(await textSetting(call, ai.ai_timeout), { 'x-guess-unit': true });
  const reach = folders.length > 0 && `The file tools also take absolute paths under: ${folders.join(', ')}`;
  return {
    targets,
    ask: ({ system, messages, format, isAside }) =>
      models.ask({
        targets,
        system: paragraphs([system, reach]),
        messages,
        tools,
        format,
        completionPrompt: (!isAside && completionPrompt) || undefined,
        maxIterations: iterations ? Number(iterations) : 100,
        softTimeoutMs,
        retry: ai.retry,
        maxTotalAttempts: ai.fallback?.maxTotalAttempts,
        signal,
        span: call.span,
        onUsage(usage, model) {
          spending.usage = addUsage(spending.usage, usage);
          spending.models = unique([...spending.models, model]);
        },
      }),
  };
}

export function faultOf(error: unknown): Fault {
  const message = messageOf(error);
  if (error instanceof DeadlineError) return { ruleId: 'ai/timeout', message, remedy: RAISE_TIMEOUT };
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

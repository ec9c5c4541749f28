/** What the `ai` step derives from its `StepCall`: narrow contexts, its session and its previous record. */
import type { ModelTarget, ToolShare } from '../../../ai/client/types.js';
import type { ReviewCache, StepRecord, SuppressedFinding } from '../../../lib/domain/review-record.js';
import { hashOf } from '../../../lib/util/hashes.js';
import { createStepFiles, createToolContext, type AiSession, type StepCall } from '../call.js';
import type { AiKeys } from './keys.js';
import type { LookupSources } from './lookup-sources.js';
import { readPromptSource, type PromptInput } from './prompt.js';
import type { ToolsetInput } from './tools.js';

export type AiCall = StepCall<AiKeys>;

/** An execution asks its server once, so that the cache's hash is that of the text which the model gets. */
const serverPrompts = new WeakMap<AiCall, Promise<string>>();

export function createPromptInput(call: AiCall): PromptInput {
  const { codeContext, change, reviewInput } = call.runState;
  return {
    renderer: call,
    files: createStepFiles(call),
    context: call.context,
    codeContext,
    changedFiles: change.files,
    reviewInput,
    reviewSettings: call.config.settings.review ?? {},
    getServerPrompt(prompt) {
      const text =
        serverPrompts.get(call) ??
        import('../tools/server-prompt.js').then(({ fetchServerPrompt }) =>
          fetchServerPrompt({ ...createToolContext(call), renderer: call }, prompt, call.span),
        );
      serverPrompts.set(call, text);
      return text;
    },
  };
}

export function createLookupSources(call: AiCall): LookupSources {
  const { knowledge, base, project, env, origin } = call.services;
  const { reviewInput } = call.runState;
  const tools = createToolContext(call);
  return {
    context: call.context,
    knowledge,
    base,
    project,
    env,
    isOnServer: Boolean(origin),
    reviewInput,
    tools,
  };
}

export function createToolsetInput(call: AiCall): ToolsetInput {
  const { head, cwd } = call.services;
  const { workspace, change } = call.runState;
  return { ...createLookupSources(call), renderer: call, workspace, head, change, cwd, span: call.span };
}

/**
 * Limits what tool rounds may spend in a run that reviews code, so that a model that never stops calling tools
 * leaves enough of the budget to read every file. An audit has no such limit, as its next run goes on from there.
 */
export function toolShareOf({ step, context, config, runState }: AiCall): ToolShare | undefined {
  if (step.schema === 'code-review') return context.audit ? undefined : { name: 'review', fraction: 0.6 };
  const configs = [config, runState.config, ...runState.config.workflows.values()];
  const hasReview = configs.some(({ steps }) =>
    [...steps.values()].some(({ schema }) => schema === 'code-review'),
  );
  return hasReview && context.pr ? { name: 'other steps', fraction: 0.15 } : undefined;
}

/** Whether another request is likely to start as this step's does. Only then is a cache write worth its price. */
export const sharesPrefix = ({ step, config, scope }: AiCall): boolean =>
  scope().variables.foreach !== undefined ||
  [...config.steps.values()].some(
    (other) => other !== step && other.type === step.type && other.schema === step.schema,
  );

/** The path of the step that `reuse_ai_session` names. Steps of one workflow share a path prefix. */
function reusedSessionPath({ keys, step, path }: AiCall): string | undefined {
  const { reuse_ai_session: reuse } = keys;
  const id = reuse === true ? step.needs[0]?.[0] : reuse === 'self' ? step.id : reuse;
  return id ? path.slice(0, path.length - step.id.length) + id : undefined;
}

export const sessionToReuse = (call: AiCall): AiSession | undefined =>
  call.runState.sessions.get(reusedSessionPath(call) ?? '');

/** With `session_mode: append`, both steps share one session object, so each sees what the other adds. */
export function saveSession(call: AiCall, session: AiSession, reused: AiSession | undefined): void {
  const isShared = reused !== undefined && call.keys.session_mode === 'append';
  call.runState.sessions.set(call.path, isShared ? Object.assign(reused, session) : session);
}

/** Hashes what an answer depends on besides the patches. When the hash changes, every file is reviewed again. */
export async function computeConfigHash(call: AiCall, [target]: ModelTarget[]): Promise<string> {
  // These settings do not affect answers. Raising the token budget must not discard the work done so far.
  const { limits, models, max_parallelism, max_ai_concurrency, fail_fast, ...settings } =
    call.config.settings;
  return hashOf(settings, await readPromptSource(createPromptInput(call)), target?.provider, target?.model);
}

function previousRecord(call: AiCall): StepRecord | undefined {
  // Each forEach item has its own prompt, but the step has only one record for all items.
  const isForEachItem = call.scope().variables.foreach !== undefined;
  return isForEachItem ? undefined : call.context.previousRecords?.[call.path];
}

/** What the step's previous run reviewed, if this run can reuse it. */
export function previousReviewCache(call: AiCall, configHash: string): ReviewCache | undefined {
  const isOff = call.config.settings.review?.incremental === false || call.context.fullReview;
  const reviewCache = previousRecord(call)?.reviewCache;
  return !isOff && reviewCache?.configHash === configHash ? reviewCache : undefined;
}

/** Previous findings stay open until their files are reviewed again, even in a full review. */
export function previousFindings(call: AiCall): { open: SuppressedFinding[]; isSameCommit: boolean } {
  const { findings = [], suppressed = [], commit } = previousRecord(call) ?? {};
  return { open: [...findings, ...suppressed], isSameCommit: commit === call.context.pr?.headSha };
}

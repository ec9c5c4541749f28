/** An `ai` step with the schema `code-review`. */
import type { StepOutcome } from '../../../lib/domain/result.js';
import { joinParagraphs } from '../../../lib/util/text.js';
import { describeConversation } from '../../../review/input/prompt-context.js';
import { coverageOf } from '../../../review/input/review-input.js';
import { findingsIn } from '../../../review/lens/read-bundles.js';
import { FINDINGS_FORMAT } from '../../../review/lens/reply-formats.js';
import { anchorAndVerify, recheckOmitted, reviewChange } from '../../../review/lens/review-change.js';
import type { Reviewer } from '../../../review/lens/reviewer.js';
import {
  computeConfigHash,
  createLookupSources,
  createPromptInput,
  previousFindings,
  previousReviewCache,
  saveSession,
  sessionToReuse,
  type AiCall,
} from './call.js';
import { loadTicketsAndLearnings } from './lookups.js';
import { toFault, type StepModel } from './model.js';
import { renderContext, renderPrompt, selectContextParts } from './prompt.js';

const DEFAULT_CONCURRENCY = 4;

export async function runReview(call: AiCall, model: StepModel): Promise<StepOutcome> {
  const { context, config, services, runState } = call;
  const input = createPromptInput(call);
  const { system, instructions } = await renderPrompt(input);
  const parts = await selectContextParts(input);
  const [reviewInput, background] = await Promise.all([
    runState.reviewInput(),
    parts.diff ? loadTicketsAndLearnings(createLookupSources(call)) : { requirements: [], learnings: [] },
  ]);
  const reviewer: Reviewer = {
    context,
    change: runState.change,
    input: reviewInput,
    background,
    settings: config.settings.review ?? {},
    ask: model.ask,
    contextTokens: model.contextTokens,
    concurrency: config.settings.max_ai_concurrency ?? DEFAULT_CONCURRENCY,
    mask: services.secrets.mask,
    log: services.log,
  };

  const session = sessionToReuse(call);
  // A reused session replaces reading the change only if the session saw the whole change.
  if (session?.hasWholeChange || !parts.diff) {
    const prefix = session ? undefined : await renderContext(input, [], []);
    const messages = [...(session?.messages ?? []), { role: 'user' as const, prefix, text: instructions }];
    const answer = await model.ask({ system, messages, format: FINDINGS_FORMAT });
    saveSession(
      call,
      { messages: answer.messages, hasWholeChange: session?.hasWholeChange ?? false },
      session,
    );
    const fresh = await anchorAndVerify(findingsIn(answer.value), reviewer);
    const { findings, dropped } = await recheckOmitted(previousFindings(call), fresh, reviewer);
    const coverage = parts.diff ? coverageOf(reviewInput, new Set(reviewInput.reviewable)) : undefined;
    return { output: { issues: findings }, findings, dropped, coverage };
  }

  const configHash = await computeConfigHash(call, model.targets);
  const lens = {
    system,
    instructions: joinParagraphs([parts.chat && describeConversation(context.conversation), instructions]),
  };
  const { findings, dropped, coverage, patches, failure, conversations } = await reviewChange(
    lens,
    { ...previousFindings(call), patches: previousReviewCache(call, configHash)?.patches ?? [] },
    reviewer,
  );
  const [messages] = conversations;
  const hasWholeChange =
    conversations.length === 1 && coverage.reviewed.length === reviewInput.reviewable.length;
  if (messages) saveSession(call, { messages, hasWholeChange }, undefined);
  const fault = failure === undefined ? undefined : toFault(failure);
  const output = fault && findings.length === 0 ? undefined : { issues: findings };
  const learnings = conversations.length > 0 ? background.learnings : [];
  return {
    output,
    findings,
    dropped,
    coverage,
    reviewCache: { configHash, patches },
    learnings,
    fault,
  };
}

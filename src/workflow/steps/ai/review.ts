/** An ai step with schema `code-review`. */
import type { StepOutcome } from '../../../lib/domain/result.js';
import { describeConversation } from '../../../review/input/prompt-context.js';
import { coverageOf } from '../../../review/input/review-input.js';
import { findingsIn } from '../../../review/lens/read-bundles.js';
import { FINDINGS_FORMAT } from '../../../review/lens/reply-formats.js';
import { examine, reviewChange } from '../../../review/lens/review-change.js';
import type { Reviewer } from '../../../review/lens/reviewer.js';
import { backgroundOf } from './background.js';
import { earlierBasis, openFindings, setupOf } from './earlier.js';
import { faultOf, type Model } from './model.js';
import { contextFor, contextParts, paragraphs, wordingOf } from './prompt.js';
import { keepSession, sessionToReuse } from './sessions.js';
import type { AiCall } from './settings.js';

const DEFAULT_CONCURRENCY = 4;

export async function review(call: AiCall, model: Model): Promise<StepOutcome> {
  const { context, config, services, shared } = call;
  const { system, instructions } = await wordingOf(call);
  const parts = await contextParts(call);
  const [material, background] = await Promise.all([
    shared.material(),
    parts.diff ? backgroundOf(call) : { requirements: [], learnings: [] },
  ]);
  const reviewer: Reviewer = {
    context,
    change: shared.change,
    material,
    background,
    settings: config.settings.review ?? {},
    ask: model.ask,
    concurrency: config.settings.max_ai_concurrency ?? DEFAULT_CONCURRENCY,
    mask: services.secrets.mask,
    log: services.log,
  };

  const session = sessionToReuse(call);
  // A conversation that saw only part of the change cannot stand in for reading it.
  if (session?.hasWholeChange || !parts.diff) {
    const prefix = session ? undefined : await contextFor(call, [], []);
    const messages = [...(session?.messages ?? []), { role: 'user' as const, prefix, text: instructions }];
    const answer = await model.ask({ system, messages, format: FINDINGS_FORMAT });
    keepSession(
      call,
      { messages: answer.messages, hasWholeChange: session?.hasWholeChange ?? false },
      session,
    );
    const { findings, dropped } = await examine(findingsIn(answer.value), reviewer);
    const coverage = parts.diff ? coverageOf(material, new Set(material.reviewable)) : undefined;
    return { output: { issues: findings }, findings, dropped, coverage };
  }

  const setup = await setupOf(call, model.targets);
  const lens = {
    system,
    instructions: paragraphs([parts.chat && describeConversation(context.conversation), instructions]),
  };
  const { findings, dropped, coverage, patches, failure, conversations } = await reviewChange(
    lens,
    { open: openFindings(call), patches: earlierBasis(call, setup)?.patches ?? [] },
    reviewer,
  );
  const [messages] = conversations;
  const hasWholeChange =
    conversations.length === 1 && coverage.reviewed.length === material.reviewable.length;
  if (messages) keepSession(call, { messages, hasWholeChange }, undefined);
  const fault = failure === undefined ? undefined : faultOf(failure);
  const output = fault && findings.length === 0 ? undefined : { issues: findings };
  const learnings = conversations.length > 0 ? background.learnings : [];
  return { output, findings, dropped, coverage, basis: { setup, patches }, learnings, fault };
}

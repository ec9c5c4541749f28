/** An `ai` step with the schema `code-review`. Lenses that start together and share a model are reviewed at once. */
import { toMilliseconds } from '../../../config/durations.js';
import type { StepOutcome } from '../../../lib/domain/result.js';
import type { ScratchSpace } from '../../../lib/domain/scratch.js';
import type { StepUsage } from '../../../lib/domain/step-notes.js';
import { splitUsage } from '../../../lib/domain/usage.js';
import { messageOf } from '../../../lib/util/values.js';
import { openCodeIndex, type CodeIndex } from '../../../review/code/code-index.js';
import { describeConversation } from '../../../review/input/prompt-context.js';
import type { ReviewInput } from '../../../review/input/review-input.js';
import type { Reproducer } from '../../../review/lens/reproduce.js';
import { reviewChange, reviewWithoutDiff, type LensReview } from '../../../review/lens/review-change.js';
import type { Lens, Reviewer } from '../../../review/lens/reviewer.js';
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

/** The client sends fewer at once when a provider limits requests. */
const DEFAULT_CONCURRENCY = 8;

/** Lenses that review the same input share what has been parsed. */
const codeIndexes = new WeakMap<ReviewInput, CodeIndex>();

export async function runReview(call: AiCall, model: StepModel): Promise<StepOutcome> {
  const { context, config, services, runState } = call;
  const input = createPromptInput(call);
  const { system, instructions } = await renderPrompt(input);
  const parts = await selectContextParts(input);
  const [reviewInput, background, configHash] = await Promise.all([
    runState.reviewInput(),
    parts.diff ? loadTicketsAndLearnings(createLookupSources(call)) : { requirements: [], learnings: [] },
    computeConfigHash(call, model.targets),
  ]);
  const session = sessionToReuse(call);
  const code =
    codeIndexes.get(reviewInput) ??
    openCodeIndex(runState.change, services.base, reviewInput.reviewable, config.settings.review);
  codeIndexes.set(reviewInput, code);
  const notices: string[] = [];
  const reviewer: Reviewer = {
    context,
    change: runState.change,
    input: reviewInput,
    code,
    background,
    settings: config.settings.review ?? {},
    system,
    chat: parts.chat ? describeConversation(context.conversation) : '',
    session: session?.hasWholeChange ? session.messages : undefined,
    ask: model.ask,
    reproducer: await createReproducer(call, model.signal, notices),
    contextTokens: model.contextTokens,
    concurrency: config.settings.max_ai_concurrency ?? DEFAULT_CONCURRENCY,
    mask: services.secrets.mask,
    log: services.log,
    onProgress: runState.onProgress,
  };
  const { patches = [], remarks = [] } = previousReviewCache(call, configHash) ?? {};
  const lens: Lens = { name: call.step.id, instructions, ...previousFindings(call), remarks, patches };

  let review: LensReview;
  if (parts.diff) review = await reviewWithCompanions(call, { lens, reviewer, model });
  else {
    const prefix = session ? undefined : await renderContext(input, [], []);
    const opening = [...(session?.messages ?? []), { role: 'user' as const, prefix, text: instructions }];
    review = await reviewWithoutDiff(lens, opening, reviewer);
  }

  const { findings, dropped, coverage, failure, conversations } = review;
  const [messages] = conversations;
  const isContinued = !parts.diff || reviewer.session !== undefined;
  const hasWholeChange = isContinued
    ? Boolean(session?.hasWholeChange)
    : conversations.length === 1 && coverage?.reviewed.length === reviewInput.reviewable.length;
  if (messages) saveSession(call, { messages, hasWholeChange }, isContinued ? session : undefined);
  const fault = failure === undefined ? undefined : toFault(failure);
  return {
    output: fault && findings.length === 0 ? undefined : { issues: findings },
    findings,
    remarks: review.remarks,
    dropped,
    coverage,
    notices,
    reviewCache: review.patches && { configHash, patches: review.patches },
    learnings: conversations.length > 0 && !isContinued ? background.learnings : [],
    fault,
  };
}

const REPRODUCE_DEFAULTS = { max: 5, timeout: '2m' };

async function createReproducer(
  call: AiCall,
  signal: AbortSignal,
  notices: string[],
): Promise<Reproducer | undefined> {
  const { services, config, runState } = call;
  const { settings } = config;
  if (!settings.review?.reproduce) return undefined;
  const { sandbox, max, timeout } = { ...REPRODUCE_DEFAULTS, ...settings.review.reproduce };
  const { resources, change } = runState;
  async function open(): Promise<ScratchSpace | string> {
    const { openScratchSpace } = await import('../../scratch/scratch.js');
    return openScratchSpace({ services, change, settings, sandbox, resources }).catch((error: unknown) => {
      const notice = services.secrets.mask(`No finding was reproduced. ${messageOf(error)}`);
      services.log.warn(notice);
      return notice;
    });
  }
  return {
    async open() {
      const space = await resources.get(`scratch space ${sandbox}`, open);
      if (typeof space === 'object') return space;
      notices.push(space);
      return undefined;
    },
    attempts: await resources.get('reproduction attempts', async () => ({ left: max })),
    // A limit of 0 would be none at all.
    timeoutMs: toMilliseconds(timeout, { 'x-unit': 's', 'x-guess-unit': true }) || 120_000,
    signal,
  };
}

interface Participant {
  lens: Lens;
  reviewer: Reviewer;
  model: StepModel;
  /** Set on the first participant of a shared review, by whichever step goes on first. */
  reviews?: Promise<LensReview[]>;
}

async function reviewWithCompanions({ companions }: AiCall, own: Participant): Promise<LensReview> {
  const isAlike = ({ model, reviewer }: Participant): boolean =>
    model.identity === own.model.identity &&
    reviewer.system === own.reviewer.system &&
    reviewer.chat === own.reviewer.chat;
  const group = ((await companions?.meet(own)) ?? [own]).filter(isAlike);
  const [first = own] = group;
  first.reviews ??= reviewChange(
    group.map(({ lens }) => lens),
    first.reviewer,
  ).finally(() =>
    shareUsage(
      first.model.spent,
      group.map(({ model }) => model.spent),
    ),
  );
  return (await first.reviews)[group.indexOf(own)] as LensReview;
}

/** The first step's model made all the requests. Each step reports an equal part of them. */
function shareUsage({ usage, ...notes }: StepUsage, totals: StepUsage[]): void {
  const parts = splitUsage(usage, totals.length);
  totals.forEach((total, index) => Object.assign(total, notes, { usage: parts[index] }));
}

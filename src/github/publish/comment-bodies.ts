/** Renders each group's comment whole, from this run's steps and from what the comment held before. */
import type { Config } from '../../config/config.js';
import { changedFiles, type Context } from '../../lib/domain/context.js';
import { commentGroup, type StepReport } from '../../lib/domain/result.js';
import { mergeUsage } from '../../lib/domain/step-notes.js';
import { cutMarkdown } from '../../lib/markdown/markdown.js';
import { toList } from '../../lib/util/values.js';
import { updateHistory } from '../../review/findings/outcomes.js';
import * as blocks from '../../review/report/blocks.js';
import { inlineFindings, MAX_PER_COMMENT } from '../../review/report/inline-comments.js';
import { withoutHidden } from '../../review/report/wording.js';
import {
  overviewComment,
  plainComment,
  reviewComment,
  type CommentView,
} from '../../review/report/review-comment.js';
import {
  failedConditionsOf,
  judgesCommit,
  looksForFindings,
  stepErrorsOf,
} from '../../review/verdict/step-results.js';
import { decideReview, isIncomplete, type Review } from '../../review/verdict/verdict.js';
import {
  idMarker,
  lastReviewedIn,
  MAX_BODY_CHARS,
  section,
  sectionsOf,
  stateMarker,
  storedGroup,
  threadName,
  type CommentState,
} from './comment-format.js';
import type { StoredComment } from './comments.js';
import type { PublishTarget } from './target.js';

/** The room for the steps' sections in a comment whose findings need room too. */
const SECTIONS_BESIDE_FINDINGS = 12_000;
/** The room for the verdict, the lists of what was missed, and the footer. */
const FRAME_BYTES = { whole: 3000, withGaps: 30_000 };

/** The room that stays free for the notice that replaces the verdict when the next commit comes. */
const NOTICE_BYTES = 1500;

export interface Snapshot {
  context: Context;
  /** The steps that have finished. */
  steps: StepReport[];
  review: Review;
  pending: string[];
  /** False while the run is under way, and if it was cut off. */
  isFinal: boolean;
}

/** For a new issue everything goes in one new comment. */
export const groupFor = ({ event }: Context, step: { group?: string }): string =>
  event === 'issue_opened' ? 'dynamic' : storedGroup(commentGroup(step));

/** Undefined when there is nothing to say, and nothing said before to take back. */
export function commentBody(
  target: PublishTarget,
  config: Config,
  group: string,
  snapshot: Snapshot,
  before: StoredComment | undefined,
): string | undefined {
  const { context, pending } = snapshot;
  const members = [...config.steps.values()]
    .filter((step) => groupFor(context, step.definition) === group)
    .map(({ id }) => id);
  const ran = snapshot.steps.filter(({ step }) => members.includes(step));
  const isReply = group === 'dynamic';
  const isSummary = group === 'review' && context.pr !== undefined;
  const isOwn = (step: string): boolean =>
    isReply ? ran.some((report) => report.step === step) : members.includes(step);
  // The errors of a step that does not judge the commit are shown in its own comment, and change no verdict.
  const others = ran.filter((step) => !judgesCommit(step, context));
  const isJudged = snapshot.steps.some((step) => judgesCommit(step, context));
  const judged = withoutHidden(
    isSummary && !isJudged && others.length > 0 ? decideReview({ context, steps: [] }) : snapshot.review,
  );
  const isCounted = (step: string): boolean => isOwn(step) && !others.some((report) => report.step === step);
  const otherErrors = others.filter(({ skip }) => !skip).flatMap(stepErrorsOf);
  // Whoever gave a command waits for an answer, if only that there is no key.
  const isAwaited = isReply && context.comment?.body.trimStart().startsWith('/');
  const own = {
    findings: judged.findings.filter((finding) => isSummary || finding.steps.some(isOwn)),
    remarks: judged.remarks.filter((remark) => isSummary || remark.steps.some(isOwn)),
    stepErrors: [
      ...judged.stepErrors.filter(({ step }) => isCounted(step)),
      ...otherErrors,
      ...(isAwaited ? judged.skippedForKey.filter(({ step }) => isOwn(step)) : []),
    ],
    failedConditions: [
      ...judged.failedConditions.filter(({ checkName }) => isCounted(checkName)),
      ...others.flatMap(failedConditionsOf),
    ],
  };

  const kept = sectionsOf(before?.body ?? '', members);
  const texts = members.flatMap((id): [string, string][] => {
    const step = ran.find((report) => report.step === id);
    // A step that failed or had no key keeps its last text, beside the note that says so.
    const keepsText = !step || stepErrorsOf(step).length > 0 || step.skip?.reason === 'no_credentials';
    const text = (step && blocks.contentBlock(step)) || (keepsText && kept.get(id));
    return text ? [[id, text]] : [];
  });
  const hasReviewer = ran.some(
    (step) => (isSummary || !step.skip) && step.skip?.reason !== 'if_condition' && looksForFindings(step),
  );
  const hasNews =
    texts.length + own.findings.length + own.remarks.length + own.failedConditions.length > 0 || hasReviewer;
  const isToldElsewhere =
    !isSummary &&
    others.length === 0 &&
    snapshot.steps.some((step) => groupFor(context, step) === 'review' && looksForFindings(step));
  const wantsKey = isSummary && judged.skippedForKey.some(({ step }) => isOwn(step));
  if (!hasNews && !wantsKey && !before && (own.stepErrors.length === 0 || isToldElsewhere)) return undefined;

  if (
    isSummary &&
    !before &&
    texts.length + otherErrors.length === 0 &&
    isCleanWithoutModel(target, config, snapshot)
  )
    return undefined;

  const state = stateToStore(target, config, members, { ...snapshot, review: judged }, before);
  const head = [
    idMarker(group, threadName(target.client.repo, target.number)),
    !isReply && stateMarker(state),
  ]
    .filter(Boolean)
    .join('\n');
  const maxBytes = MAX_BODY_CHARS - head.length - NOTICE_BYTES;
  const { stepErrors, failedConditions, fixed, withdrawn, dropped, coverage } = judged;
  const hasGaps =
    [stepErrors, failedConditions, fixed, withdrawn, dropped].some((list) => list.length > 0) || coverage;
  // A large state leaves less room than these two constants assume.
  const frameBytes = Math.min(FRAME_BYTES[hasGaps && isSummary ? 'withGaps' : 'whole'], maxBytes * 0.75);
  const sectionRoom =
    own.findings.length > 20
      ? Math.min(SECTIONS_BESIDE_FINDINGS, maxBytes * 0.3)
      : maxBytes - frameBytes - own.findings.length * 400;
  const inline = new Set(
    inlineFindings(judged.findings, changedFiles(context), config.settings.review ?? {}).flatMap(([, here]) =>
      here.slice(0, MAX_PER_COMMENT),
    ),
  );
  const view: CommentView = {
    context,
    runUrl: target.runUrl,
    maxBytes,
    pending,
    sections: fitSections(texts, sectionRoom),
    lastReviewed: state.lastReviewed,
    wouldApprove: config.settings.review?.approve,
    isInline: (finding) => inline.has(finding),
    answersQuestions: [...config.steps.values()].some((step) => step.definition.command === 'visor'),
  };
  const body = isSummary
    ? reviewComment(judged, view, otherErrors)
    : (group === 'overview' && context.pr ? overviewComment : plainComment)({ ...judged, ...own }, view);
  return `${head}\n${blocks.byteSize(body) > maxBytes ? cutMarkdown(body, maxBytes) : body}`;
}

/** A run with no model and nothing to report starts no comment, unless someone waits for it or a later run needs its records. */
function isCleanWithoutModel(
  { writes, isRequested }: PublishTarget,
  config: Config,
  { context, steps, review, pending }: Snapshot,
): boolean {
  const { findings, dropped, failedConditions, models, skippedForKey, notices = [], verdict } = review;
  if (
    isRequested ||
    // These records are in another job's comment, where they would count until this job has stored its own.
    Object.keys(context.previousRecords ?? {}).length > 0 ||
    context.comment ||
    // A model was there to read these files, and only a guess kept them from it.
    review.coverage?.guessed?.length ||
    [findings, dropped, failedConditions, models, notices].some((list) => list.length > 0)
  )
    return false;
  // Without a comment, only the 👍 tells a later run that the steps of `pr_opened` have run. Adding labels twice does no harm.
  const needsRecord = steps.some((step) => {
    const { on, op } = config.steps.get(step.step)?.definition ?? {};
    const runsOnce = on !== undefined && !toList(on).includes('pr_updated');
    return runsOnce && (looksForFindings(step) || (!writes.reactions && op !== 'labels.add'));
  });
  return !needsRecord && (pending.length > 0 ? skippedForKey.length > 0 : verdict === 'checks-only');
}

function stateToStore(
  { scope, startedAt, delivery }: PublishTarget,
  config: Config,
  members: string[],
  { context, steps, review, isFinal }: Snapshot,
  before: StoredComment | undefined,
): CommentState {
  const commit = context.pr?.headSha;
  const { state } = before ?? {};
  const foreign = Object.entries(
    (state?.scope === undefined ? state?.steps : state.foreignSteps) ?? {},
  ).filter(([step]) => !config.steps.has(step));
  const owedFirstReview = before ? state?.owesFirstReview : context.event !== 'pr_updated';
  return {
    startedAt,
    steps: Object.fromEntries(Object.entries(review.records).filter(([step]) => members.includes(step))),
    scope,
    foreignSteps: foreign.length > 0 ? Object.fromEntries(foreign) : undefined,
    commit,
    language: review.language,
    lastReviewed: isFinal && !isIncomplete(review) ? commit : before && lastReviewedIn(before.body),
    owesFirstReview: (owedFirstReview && !(context.isFirstReview && isFinal)) || undefined,
    history: updateHistory(before && (state?.history ?? { runs: [], isPartial: true }), {
      id: delivery?.id ?? startedAt.toString(36),
      usage: mergeUsage(steps.filter(({ step }) => members.includes(step))).usage,
      // A finding of several groups' steps is counted by the first.
      fixed: review.fixed.filter(({ steps: [first = ''] }) => members.includes(first)),
      minSeverity: review.minSeverity,
    }),
  };
}

/** Short sections stay whole, and the long ones share what is left. */
function fitSections(texts: [step: string, text: string][], maxBytes: number): string[] {
  const fitted = new Map<string, string>();
  let room = maxBytes;
  texts
    .toSorted((a, b) => a[1].length - b[1].length)
    .forEach(([step, text], index) => {
      const share = Math.max(100, Math.floor(room / (texts.length - index)) - section(step, '').length - 50);
      fitted.set(step, section(step, cutMarkdown(text, share)));
      room -= blocks.byteSize(fitted.get(step) ?? '');
    });
  return texts.map(([step]) => fitted.get(step) ?? '');
}

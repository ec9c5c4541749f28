/** Each group's comment, rendered whole from this run's steps and from what the comment held before. */
import { commentGroup, type StepReport } from '../../lib/domain/result.js';
import { cutMarkdown } from '../../lib/markdown/markdown.js';
import { isDictionary } from '../../lib/util/values.js';
import * as blocks from '../../review/report/blocks.js';
import { findingList, reviewComment, type CommentView } from '../../review/report/review-comment.js';
import { reviewsCode, type Review } from '../../review/verdict/verdict.js';
import {
  idMarker,
  MAX_BODY_CHARS,
  parseState,
  section,
  sectionsOf,
  stateMarker,
  storedGroup,
  threadName,
} from './comment-format.js';
import type { PublishTarget } from './target.js';

/** What the sections get of a comment whose findings need room too. */
const SECTIONS_BESIDE_FINDINGS = 12_000;
/** The verdict, the lists of what was missed, and the footer. */
const FRAME_BYTES = { whole: 3000, withGaps: 30_000 };

export interface Snapshot {
  /** The steps that have finished. */
  steps: StepReport[];
  review: Review;
  pending: string[];
  startedAt: number;
}

/** For a new issue everything goes in one new comment. */
export const groupFor = ({ context }: PublishTarget, step: { group?: string }): string =>
  context.event === 'issue_opened' ? 'dynamic' : storedGroup(commentGroup(step));

export const isReviewer = (step: StepReport): boolean =>
  reviewsCode(step) ||
  (step.type === 'command' && isDictionary(step.output) && Array.isArray(step.output.issues));

/** Undefined when there is nothing to say, and nothing said before to take back. */
export function commentBody(
  outlet: PublishTarget,
  group: string,
  snapshot: Snapshot,
  before: string | undefined,
): string | undefined {
  const { config, context, runUrl } = outlet;
  const { review, pending, startedAt } = snapshot;
  const members = [...config.steps.values()]
    .filter((step) => groupFor(outlet, step.definition) === group)
    .map(({ id }) => id);
  const isMember = new Set(members);
  const ran = new Map(
    snapshot.steps.filter(({ step }) => isMember.has(step)).map((step) => [step.step, step]),
  );
  // Another job, with a config of its own, can share the group.
  const foreign = Object.entries(parseState(before ?? '')?.steps ?? {}).filter(
    ([id]) => !config.steps.has(id),
  );
  const authors = [...members, ...foreign.map(([id]) => id)];
  const kept = sectionsOf(before ?? '', authors);
  const texts = authors.flatMap((id): [string, string][] => {
    const step = ran.get(id);
    // A step that broke or had no key leaves its last words standing, beside the note that it did.
    const isSilent =
      !step || review.records[id]?.status === 'incomplete' || step.skip?.reason === 'no_credentials';
    const text = (step && blocks.contentBlock(step)) || (isSilent && kept.get(id));
    return text ? [[id, text]] : [];
  });

  const isNew = group === 'dynamic';
  const isReview = group === 'review' && context.pr !== undefined;
  const isOwn = (step: string): boolean => (isNew ? ran : isMember).has(step);
  const findings = isReview
    ? review.findings
    : review.findings.filter((finding) => finding.steps.some(isOwn));
  // Whoever gave a command waits for an answer, if only that there is no key.
  const isAwaited = isNew && context.comment?.body.trimStart().startsWith('/');
  const stepErrors = [...review.stepErrors, ...(isAwaited ? review.skippedForKey : [])].filter(({ step }) =>
    isOwn(step),
  );
  const failedConditions = review.failedConditions.filter(({ checkName }) => isOwn(checkName));
  const hasReviewer = [...ran.values()].some(
    (step) => (isReview || !step.skip) && step.skip?.reason !== 'if_condition' && isReviewer(step),
  );
  const hasNews = texts.length + findings.length + failedConditions.length > 0 || hasReviewer;
  const isToldElsewhere =
    !isReview && snapshot.steps.some((step) => groupFor(outlet, step) === 'review' && isReviewer(step));
  const wantsKey = isReview && review.skippedForKey.some(({ step }) => isOwn(step));
  if (!hasNews && !wantsKey && !before && (stepErrors.length === 0 || isToldElsewhere)) return undefined;

  const records = Object.entries(review.records).filter(([step]) => isMember.has(step));
  const head = [
    idMarker(group, threadName(outlet.client.repo, outlet.number)),
    !isNew && stateMarker({ startedAt, steps: Object.fromEntries([...foreign, ...records]) }),
  ]
    .filter(Boolean)
    .join('\n');
  const maxBytes = MAX_BODY_CHARS - head.length - 100;
  const hasGaps =
    review.stepErrors.length + review.failedConditions.length + review.fixed.length + review.dropped.length >
      0 || review.coverage !== undefined;
  const sectionRoom =
    findings.length > 20
      ? SECTIONS_BESIDE_FINDINGS
      : maxBytes - FRAME_BYTES[hasGaps && isReview ? 'withGaps' : 'whole'] - findings.length * 400;
  const view: CommentView = {
    context,
    runUrl,
    maxBytes,
    pending,
    sections: fitSections(texts, sectionRoom),
    answersQuestions: [...config.steps.values()].some((step) => step.definition.command === 'visor'),
  };
  const body = isReview
    ? reviewComment(review, view)
    : plainComment({ ...review, findings, stepErrors, failedConditions }, view);
  return `${head}\n${blocks.byteSize(body) > maxBytes ? cutMarkdown(body, maxBytes) : body}`;
}

function plainComment(review: Review, view: CommentView): string {
  const frame = [
    ...view.sections,
    blocks.titled('Failed conditions', blocks.rowsWithin(blocks.failedConditionRows(review), 1000)),
    blocks.titled('Did not complete', blocks.rowsWithin(blocks.stepErrorRows(review.stepErrors), 1800)),
  ];
  const room = view.maxBytes - blocks.byteSize(blocks.joinBlocks(frame));
  const list = findingList(review.findings, { ...view, maxBytes: room });
  return (
    blocks.joinBlocks([...frame, list]) || (view.pending?.length ? 'In progress.' : 'Nothing to report.')
  );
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

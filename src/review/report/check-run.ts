/** What a check run says about one step, or about all of them. */
import { findingsOf, recordStatusOf, reviewsCode } from '../verdict/step-results.js';
import type { Context } from '../../lib/domain/context.js';
import { hasLine, isAtLeast, worstFirst, type Finding, type Severity } from '../../lib/domain/issue.js';
import { type RunResult, type SkipReason, type StepReport } from '../../lib/domain/result.js';
import { cutMarkdown } from '../../lib/markdown/markdown.js';
import { joinParagraphs, oneLine, truncate } from '../../lib/util/text.js';
import {
  checkConclusion,
  verdictConclusion,
  decideReview,
  type CheckConclusion,
  type Review,
} from '../verdict/verdict.js';
import * as blocks from './blocks.js';
import { say } from './translations.js';
import { countsOf, titleOf, coverageLine, verdictCounts, verdictName, withoutHidden } from './wording.js';

const MAX_SUMMARY_BYTES = 65_000;
const MAX_TITLE_CHARS = 80;
/** Each 50 cost a request, and GitHub allows 80 writes a minute. */
const MAX_ANNOTATIONS = 1000;

export type AnnotationLevel = 'failure' | 'warning' | 'notice';

export const ANNOTATION_LEVELS: Record<Severity, AnnotationLevel> = {
  critical: 'failure',
  error: 'failure',
  warning: 'warning',
  info: 'notice',
};

export interface Annotation {
  path: string;
  start_line: number;
  end_line: number;
  annotation_level: AnnotationLevel;
  title: string;
  message: string;
}

export interface CheckRunView {
  conclusion: CheckConclusion | 'cancelled';
  title: string;
  summary: string;
  annotations: Annotation[];
}

/** The details of these skips quote the config's JavaScript, which belongs in the summary. */
const SKIP_TITLES: Partial<Record<SkipReason, string>> = {
  if_condition: 'it does not apply to this pull request',
  assume: 'what it needs is missing',
};

export const closingView = (conclusion: CheckRunView['conclusion'], title: string): CheckRunView => ({
  conclusion,
  title,
  summary: `${title}.`,
  annotations: [],
});

/** The check run covers `steps` alone, with the findings that their records still hold. */
export function checkRunView(context: Context, steps: StepReport[]): CheckRunView {
  const ownRecords = (records: Context['previousRecords']): Context['previousRecords'] =>
    Object.fromEntries(Object.entries(records ?? {}).filter(([id]) => steps.some(({ step }) => step === id)));
  const whole = decideReview({
    steps,
    context: {
      ...context,
      previousRecords: ownRecords(context.previousRecords),
      concurrentRecords: ownRecords(context.concurrentRecords),
      reviewPlan: undefined,
      gaps: undefined,
    },
  });
  const conclusion = checkConclusion(steps, whole);
  const review = withoutHidden(whole);
  const { language } = review;
  const skip = steps.every((step) => step.skip) ? steps[0]?.skip : undefined;
  const readsFiles = steps.some((step) => !step.skip && (step.coverage || step.type === 'scan'));
  const missedFiles = readsFiles && review.unlistedFiles > 0;
  const isIncomplete = missedFiles || steps.some((step) => recordStatusOf(step) === 'incomplete');
  const isUnread = review.skippedForKey.length > 0;

  const counts = countsOf([...whole.findings, ...review.failedConditions], language);
  const title = skip
    ? `${say(language, 'Skipped')}: ${SKIP_TITLES[skip.reason] ?? skip.detail.split('. ')[0]}`
    : isIncomplete
      ? say(language, 'Did not complete')
      : counts.replace(/^no findings/, steps.some(reviewsCode) ? 'No findings' : 'Done');
  const summary = joinParagraphs([
    skip && !isUnread && !isIncomplete && blocks.sentence(`Skipped: ${skip.detail}`),
    ...blocks.gapBlocks({ ...review, unlistedFiles: missedFiles ? review.unlistedFiles : 0 }, 4000),
    blocks.titled('Failed conditions', blocks.rowsWithin(blocks.failedConditionRows(review), 4000)),
    blocks.rowsWithin(
      review.findings.map((finding) => blocks.detailedRow(context, finding)),
      40_000,
    ),
    ...blocks.waivedBlocks(review, context, 1000),
    blocks.leftOutBlock(review, context, 1000),
    ...steps.map(blocks.contentBlock),
  ]);
  return {
    conclusion,
    title: truncate(oneLine(title), MAX_TITLE_CHARS),
    summary: cutMarkdown(summary || `${title}.`, MAX_SUMMARY_BYTES),
    annotations: annotationsOf(steps.flatMap(findingsOf), review),
  };
}

/** The one check run of `check-name`. It follows the verdict, whichever steps ran this time. */
export function verdictCheckView({ context }: RunResult, whole: Review): CheckRunView {
  const review = withoutHidden(whole);
  const { findings } = review;
  const summary = joinParagraphs([
    coverageLine(review, context),
    ...blocks.gapBlocks(review, 4000),
    blocks.titled('Failed conditions', blocks.rowsWithin(blocks.failedConditionRows(review), 4000)),
    blocks.rowsWithin(
      findings.map((finding) => blocks.detailedRow(context, finding)),
      40_000,
    ),
    ...blocks.waivedBlocks(review, context, 1000),
    blocks.leftOutBlock(review, context, 1000),
  ]);
  const title = `${verdictName(review)}: ${verdictCounts(review).replaceAll('`', '')}`;
  return {
    conclusion: verdictConclusion(whole),
    title: truncate(title, MAX_TITLE_CHARS),
    summary: cutMarkdown(summary || `${title}.`, MAX_SUMMARY_BYTES),
    annotations: annotationsOf(
      findings.filter(({ commit }) => !commit),
      review,
    ),
  };
}

const annotationsOf = (findings: Finding[], { minSeverity = 'info' }: Review): Annotation[] =>
  findings
    .filter((finding) => isAnnotatable(finding) && isAtLeast(finding.severity, minSeverity))
    .sort(worstFirst)
    .slice(0, MAX_ANNOTATIONS)
    .map(annotationOf);

/** An annotation is on a line of the head, so a removed line can have none. */
export const isAnnotatable = (finding: Finding): boolean =>
  hasLine(finding) && finding.side !== 'LEFT' && !finding.file.startsWith('/');

const annotationOf = ({
  file,
  line,
  endLine = line,
  severity,
  ruleId,
  title,
  message,
  suggestion,
}: Finding): Annotation => ({
  path: file,
  start_line: line,
  end_line: Math.max(line, endLine),
  annotation_level: ANNOTATION_LEVELS[severity],
  title: truncate(titleOf({ title }) || ruleId, MAX_TITLE_CHARS),
  message: truncate(suggestion ? `${message}\n\n${suggestion}` : message, 4000),
});

/** The phrases that the comment, the job summary and the terminal share. */
import { changedFiles, type Context } from '../../lib/domain/context.js';
import type { StepError } from '../../lib/domain/coverage.js';
import {
  hasFile,
  isAtLeast,
  SEVERITIES,
  type Finding,
  type Remark,
  type Severity,
} from '../../lib/domain/issue.js';
import type { StepReport } from '../../lib/domain/result.js';
import { costOf, totalTokens, type Usage } from '../../lib/domain/usage.js';
import { oneLine, plural, truncate } from '../../lib/util/text.js';
import { groupBy, unique } from '../../lib/util/values.js';
import { isIncomplete, type Review, type Verdict } from '../verdict/verdict.js';
import { isTranslated, say, type Phrase } from './translations.js';

export const SEVERITY_ICONS: Record<Severity, string> = {
  critical: '🚨',
  error: '🔴',
  warning: '🟡',
  info: '🔵',
};

export const VERDICTS: Record<Verdict, { icon: string; name: Phrase }> = {
  'looks-good': { icon: '✅', name: 'Looks good' },
  'changes-needed': { icon: '❌', name: 'Changes needed' },
  incomplete: { icon: '⚠️', name: 'Incomplete' },
  'checks-only': { icon: '☑️', name: 'Checks only' },
};

export const REMARK_LABELS: Record<Remark['remark'], Phrase> = {
  unconfirmed: 'unconfirmed',
  'pre-existing': 'older than this change',
  minor: 'minor',
};

export const SUSPICIONS_HEADING = 'Suspicions that could not be confirmed';

export const verdictName = ({ verdict, language }: Review): string => say(language, VERDICTS[verdict].name);

/** The review as `review.min_severity` lets people see it. Its verdict stays. */
export function withoutHidden(review: Review): Review {
  const shown = <T extends Finding>(all: T[]): T[] =>
    all.filter(({ severity }) => isAtLeast(severity, review.minSeverity ?? 'info'));
  const findings = shown(review.findings);
  return {
    ...review,
    findings,
    hiddenCount: (review.hiddenCount ?? 0) + review.findings.length - findings.length,
    remarks: shown(review.remarks),
    fixed: shown(review.fixed),
    withdrawn: shown(review.withdrawn),
  };
}

const MAX_TITLE_CHARS = 120;

/** On one line. Empty for a finding that has none. */
export const titleOf = ({ title = '' }: Pick<Finding, 'title'>): string =>
  truncate(oneLine(title), MAX_TITLE_CHARS);

/** The title and the message, for a place that takes plain text. */
export const titleAndMessage = (finding: Pick<Finding, 'title' | 'message'>, separator = ': '): string =>
  [titleOf(finding), finding.message].filter(Boolean).join(separator);

const SEVERITY_COUNTS: Record<Severity, Phrase> = {
  critical: '{} critical',
  error: '{} error|{} errors',
  warning: '{} warning|{} warnings',
  info: '{} note|{} notes',
};

const grouped = (count: number): string => count.toLocaleString('en-US');

export function countsOf(findings: Pick<Finding, 'severity'>[], language?: string): string {
  const counts = SEVERITIES.flatMap((severity) => {
    const count = findings.filter((finding) => finding.severity === severity).length;
    return count > 0 ? [say(language, SEVERITY_COUNTS[severity], count)] : [];
  });
  return counts.join(', ') || say(language, 'no findings');
}

/** The counts that follow the verdict's name. */
export function verdictCounts(review: Review): string {
  const { findings, fixed, withdrawn, failedConditions, verdict, language, hiddenCount = 0 } = review;
  const isPartial = isIncomplete(review);
  const count = (phrase: Phrase, amount: number): string | false =>
    amount > 0 && say(language, phrase, amount);
  const none =
    hiddenCount === 0 && say(language, isPartial ? 'no findings in what was reviewed' : 'no findings');
  return [
    findings.length > 0 ? countsOf(findings, language) : none,
    count('{} hidden by `min_severity`', hiddenCount),
    count('{} failed condition|{} failed conditions', failedConditions.length),
    count('{} fixed', fixed.length),
    count('{} withdrawn', withdrawn.length),
    isPartial && verdict !== 'incomplete' && say(language, 'and the review is incomplete'),
  ]
    .filter(Boolean)
    .join(', ');
}

/** Says how many of the changed files were reviewed. */
export function coverageLine({ coverage, unlistedFiles, wasRead, models }: Review, context: Context): string {
  const { audit } = context;
  const language = audit ? undefined : context.display?.language;
  const total = (audit?.fileCount ?? changedFiles(context).length) + unlistedFiles;
  const { reviewed = [], unchanged = [], excluded = [], unreviewed = [] } = coverage ?? {};
  const read = reviewed.length + unchanged.length;
  const missed = unreviewed.length + unlistedFiles;
  const notes = [
    unchanged.length > 0 && say(language, '{} unchanged since the last review', unchanged.length),
    excluded.length > 0 && say(language, '{} left out', excluded.length),
    missed > 0 && say(language, '{} not reviewed', missed),
  ].filter(Boolean);
  const aside = notes.length > 0 ? ` (${notes.join(', ')})` : '';
  const scope = audit?.shard
    ? ` of shard ${audit.shard.index}/${audit.shard.count}`
    : audit?.missingShards?.length
      ? ' of the shards that reported'
      : '';
  if (total === 0 && context.pr?.number) return 'The pull request changes no files.';
  if (isTranslated(language))
    return wasRead
      ? say(language, 'Reviewed {} of {} changed files{}.', read, total, aside)
      : say(language, 'No model read this change{}.', aside);
  if (!wasRead)
    return `No model ${models.length > 0 && !coverage ? 'reviewed' : 'read'} ${audit ? `the ${plural(total, 'file')}${scope}` : 'this change'}${aside}.`;
  if (!coverage) return '';
  const share =
    read === total
      ? total === 1
        ? 'the'
        : `all ${grouped(total)}`
      : `${grouped(read)} of ${grouped(total)}`;
  return `${audit ? 'Audited' : 'Reviewed'} ${share} ${audit ? '' : 'changed '}${total === 1 ? 'file' : 'files'}${scope}${aside}.`;
}

export function formatLocation(finding: Pick<Finding, 'file' | 'line' | 'endLine' | 'side'>): string {
  const { file, line, endLine = line, side } = finding;
  if (!hasFile(finding)) return '';
  if (line === 0) return file;
  return `${file}:${line}${endLine > line ? `-${endLine}` : ''}${side === 'LEFT' ? ' (removed)' : ''}`;
}

export function tokensOf(usage: Usage | undefined): string {
  if (!usage || totalTokens(usage) === 0) return '';
  return plural(totalTokens(usage), 'token') + (usage.cached > 0 ? ` (${grouped(usage.cached)} cached)` : '');
}

export const percent = (share: number): string => `${Math.round(share * 100)}%`;

/** An amount under ten cents keeps two significant digits, so that it does not read as nothing. */
function formatDollars(amount: number): string {
  const isSmall = amount > 0 && amount < 0.1;
  const digits = isSmall
    ? { maximumSignificantDigits: 2 }
    : { minimumFractionDigits: 2, maximumFractionDigits: 2 };
  return `$${amount.toLocaleString('en-US', digits).replace(/\.\d$/, '$&0')}`;
}

export const formatCost = (cost: number | undefined, unknown = 'cost unknown'): string =>
  cost === undefined ? unknown : formatDollars(cost);

/** For a table's column that is headed "Cost". Empty when no model ran. */
export const costCell = (usage: Usage | undefined): string =>
  usage && totalTokens(usage) > 0 ? formatCost(costOf(usage), 'unknown') : '';

/** The tokens and their cost. Empty when no model ran. */
export const usageText = (usage: Usage | undefined, separator = ', '): string =>
  usage && totalTokens(usage) > 0 ? tokensOf(usage) + separator + formatCost(costOf(usage)) : '';

/** The cost of many runs, some of which may have no known price. */
export function totalCostText(knownCost: number, unknownRuns: number): string {
  if (unknownRuns === 0) return formatDollars(knownCost);
  const unknown = `${plural(unknownRuns, 'run')} of unknown cost`;
  return knownCost > 0 ? `${formatDollars(knownCost)}, and ${unknown}` : unknown;
}

/** Groups steps with the same cause, such as one wrong key, so that the cause is shown once. */
export const byCause = (stepErrors: StepError[]): (Omit<StepError, 'step'> & { steps: string[] })[] =>
  [...groupBy(stepErrors, ({ cause }) => cause)].map(([cause, alike]) => ({
    cause,
    remedy: alike[0]?.remedy,
    steps: unique(alike.map(({ step }) => step)),
  }));

export const statusOf = ({ status, skip }: StepReport): string =>
  skip ? `skipped (${skip.reason})` : status;

export function totalsLine(steps: StepReport[], { findings }: Review): string {
  const statuses = [...groupBy(steps, (step) => step.status)].map(
    ([status, alike]) => `${alike.length} ${status === 'success' ? 'succeeded' : status}`,
  );
  const issues =
    findings.length > 0 ? `${plural(findings.length, 'issue')}: ${countsOf(findings)}` : 'No issues found';
  return `${plural(steps.length, 'step')}${steps.length > 0 ? `: ${statuses.join(', ')}` : ''}. ${issues}.`;
}

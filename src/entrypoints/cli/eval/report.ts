/** Sums up an evaluation, and shows it as text or JSON. */
import { addUsage, costOf, NO_USAGE, totalTokens, type Usage } from '../../../lib/domain/usage.js';
import { oneLine, plural, shortSha, truncate } from '../../../lib/util/text.js';
import { sum, unique } from '../../../lib/util/values.js';
import { printable } from '../../../review/report/terminal-text.js';
import { formatCost, percent } from '../../../review/report/wording.js';
import { alignColumns } from '../terminal.js';
import type { Candidate } from './candidates.js';
import type { EvalCase } from './history.js';
import type { Judgement } from './judge.js';
import type { PastReview } from './past-review.js';

/** It has a judgement, or an error. */
export interface CaseResult {
  review: PastReview;
  judgement?: Judgement;
  error?: string;
}

interface Summary {
  config: string;
  caught: number;
  missed: number;
  /** The cases that this or another config could not score. */
  unscored: number;
  rate: number | null;
  /** Holds the true rate with 95% confidence. */
  interval: [low: number, high: number] | null;
  /** Without the cases that were found by blame. */
  sure: { caught: number; missed: number };
  changes: number;
  commentsPerChange: number;
  tokens: number;
  /** In US dollars, and null if a price is unknown. */
  cost: number | null;
  judgeCost: number | null;
  durationMs: number;
}

/** Wilson's score interval, which also holds for few cases and for rates of 0 and 1. */
export function confidenceInterval(successes: number, count: number): [number, number] {
  const zSquared = 1.96 ** 2;
  const centre = successes + zSquared / 2;
  const spread = Math.sqrt(zSquared * ((successes * (count - successes)) / count + zSquared / 4));
  const bound = (value: number): number => Number((value / (count + zSquared)).toFixed(3));
  return [Math.abs(bound(centre - spread)), bound(centre + spread)];
}

const isSure = ({ source }: EvalCase): boolean => source !== 'blame';

/** Every config is summed over the same cases: those that all of them scored. */
function summarize(cases: EvalCase[], names: string[], results: CaseResult[][]): Summary[] {
  return names.map((config, column) => {
    const scored = cases
      .map((evalCase, row) => ({ evalCase, ...(results[column]?.[row] as CaseResult) }))
      .filter((_, row) => results.every((list) => list[row]?.judgement));
    const count = (list: typeof scored): Summary['sure'] => {
      const caught = list.filter(({ judgement }) => judgement?.caught).length;
      return { caught, missed: list.length - caught };
    };
    const { caught, missed } = count(scored);
    const reviews = unique(scored.map(({ review }) => review));
    const usage = reviews.map((review) => review.usage).reduce(addUsage, NO_USAGE);
    const judging = scored.map(({ judgement }) => judgement?.usage ?? NO_USAGE).reduce(addUsage, NO_USAGE);
    return {
      config,
      caught,
      missed,
      unscored: cases.length - scored.length,
      rate: scored.length > 0 ? caught / scored.length : null,
      interval: scored.length > 0 ? confidenceInterval(caught, scored.length) : null,
      sure: count(scored.filter(({ evalCase }) => isSure(evalCase))),
      changes: reviews.length,
      commentsPerChange: sum(reviews.map(({ findings }) => findings.length)) / (reviews.length || 1),
      tokens: totalTokens(usage),
      cost: costOf(usage) ?? null,
      judgeCost: costOf(judging) ?? null,
      durationMs: sum(reviews.map(({ durationMs }) => durationMs)),
    };
  });
}

const caseJson = (evalCase: EvalCase): object => ({
  commit: evalCase.change.sha,
  fixedBy: evalCase.fix.sha,
  subject: evalCase.change.subject,
  fixSubject: evalCase.fix.subject,
  defect: evalCase.defect,
  source: evalCase.source,
  sure: isSure(evalCase),
});

export const listJson = (cases: EvalCase[], candidates: Candidate[], estimates: Usage[]): object => ({
  cases: cases.map((evalCase) => ({ ...caseJson(evalCase), caught: null })),
  estimates: candidates.map(({ name, target }, index) => ({
    config: name,
    model: target.model,
    tokens: totalTokens(estimates[index] as Usage),
    cost: costOf(estimates[index] as Usage) ?? null,
  })),
});

export const resultsJson = (cases: EvalCase[], names: string[], results: CaseResult[][]): object => ({
  cases: cases.map((evalCase, row) => {
    const ofConfigs = names.map((config, column) => {
      const { review, judgement, error } = results[column]?.[row] as CaseResult;
      const { findings, usage, durationMs } = review;
      const { caught = null, reason, finding } = judgement ?? {};
      return { config, caught, reason, finding, error, findings, usage, durationMs };
    });
    return { ...caseJson(evalCase), caught: ofConfigs[0]?.caught, results: ofConfigs };
  }),
  configs: summarize(cases, names, results),
});

const MAX_SUBJECT_CHARS = 60;
const subjectOf = ({ subject }: { subject: string }): string =>
  printable(truncate(oneLine(subject), MAX_SUBJECT_CHARS));

const outcomeOf = ({ judgement }: CaseResult): string =>
  judgement ? (judgement.caught ? 'caught' : 'missed') : 'not scored';

export const caseLine = ({ change, fix }: EvalCase, result: CaseResult, note: string): string =>
  `${shortSha(change.sha)}, fixed by ${shortSha(fix.sha)}: ${outcomeOf(result)}` +
  (note && ` (${note})`) +
  (result.error ? `. ${result.error}` : '');

function caseTable(cases: EvalCase[], names: string[], results: CaseResult[][]): string {
  const rows = cases.map(({ change, fix, source }, row) => [
    shortSha(change.sha),
    shortSha(fix.sha),
    source === 'blame' ? 'blame (less sure)' : source,
    ...results.map((list) => outcomeOf(list[row] as CaseResult)),
    subjectOf(fix),
  ]);
  const headings = [
    'Commit',
    'Fixed by',
    'Found by',
    ...(names.length === 1 ? ['Result'] : names),
    'The fix',
  ];
  return alignColumns([headings, ...rows]).join('\n');
}

export function listText(cases: EvalCase[], candidates: Candidate[], estimates: Usage[]): string {
  if (cases.length === 0) return '';
  const costs = candidates.map(({ name, target }, index) => {
    const usage = estimates[index] as Usage;
    const tokens = plural(Number(totalTokens(usage).toPrecision(2)), 'token');
    return `Estimated cost for ${name}: ${formatCost(costOf(usage), 'unknown')} (about ${tokens} of ${target.model}).`;
  });
  const guesses = cases.filter((evalCase) => !isSure(evalCase)).length;
  const count = `${plural(cases.length, 'case')}${guesses > 0 ? `, ${guesses} of them less sure` : ''}.`;
  return [caseTable(cases, [], []), '', count, ...costs].join('\n');
}

const share = ({ caught, missed }: Summary['sure']): string => `${caught} of ${caught + missed}`;
const perChange = (total: number, { changes }: Summary): number => total / (changes || 1);

const SUMMARY_ROWS: Record<string, (summary: Summary) => string> = {
  Caught: (summary) => share(summary) + (summary.rate === null ? '' : ` (${percent(summary.rate)})`),
  '95% confidence interval': ({ interval }) => interval?.map(percent).join(' to ') ?? '',
  Missed: ({ missed }) => String(missed),
  'Caught, of the sure cases': ({ sure }) => share(sure),
  'Comments per change': ({ commentsPerChange }) => commentsPerChange.toFixed(1),
  'Tokens per change': (summary) => Math.round(perChange(summary.tokens, summary)).toLocaleString('en-US'),
  'Time per change': (summary) => `${(perChange(summary.durationMs, summary) / 1000).toFixed(1)} s`,
  'Cost of the reviews': ({ cost }) => formatCost(cost ?? undefined, 'unknown'),
  'Cost of the judge': ({ judgeCost }) => formatCost(judgeCost ?? undefined, 'unknown'),
};

export function resultsText(cases: EvalCase[], names: string[], results: CaseResult[][]): string {
  if (cases.length === 0) return '';
  const summaries = summarize(cases, names, results);
  const rows = Object.entries(SUMMARY_ROWS).map(([label, cell]) => [label, ...summaries.map(cell)]);
  const { unscored = 0 } = summaries[0] ?? {};
  return [
    caseTable(cases, names, results),
    '',
    ...alignColumns(names.length > 1 ? [['', ...names], ...rows] : rows),
    ...(unscored > 0
      ? ['', `These figures leave out ${plural(unscored, 'case')} that could not be scored.`]
      : []),
  ].join('\n');
}

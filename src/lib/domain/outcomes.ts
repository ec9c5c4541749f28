/** What became of a pull request's findings, and the sums over many pull requests. These types are stored formats. */
import { groupBy, sum } from '../util/values.js';
import { SEVERITIES, type Severity } from './issue.js';
import { costOf, type Usage } from './usage.js';

/**
 * `merged` is a finding that was still open at the merge. `undecided` is in no share: the pull request was closed
 * without a merge, or the finding's line changed in a push that was not reviewed.
 */
export const OUTCOMES = ['fixed', 'dismissed', 'thumbed-down', 'merged', 'undecided'] as const;
export type Outcome = (typeof OUTCOMES)[number];

/** What the statistics need to know of a finding. */
export interface FindingSummary {
  fingerprint: string;
  /** The steps that reported it. */
  steps: string[];
  ruleId: string;
  severity: Severity;
}

export interface FindingOutcome extends FindingSummary {
  outcome: Outcome;
}

/** What the records of a pull request no longer show: the findings that were fixed, and the tokens that were spent. */
export interface ReviewHistory {
  /** Oldest first. A run replaces its own entry each time that it writes. */
  runs: { id: string; usage: Usage; fixed: FindingSummary[] }[];
  /** Version 1.0 reviewed the pull request before these runs. */
  isPartial?: boolean;
  /** Findings below this were never shown. */
  minSeverity?: Severity;
}

export interface PullOutcomes {
  /** `owner/name` */
  repository: string;
  number: number;
  findings: FindingOutcome[];
  /** Of all its reviews. Absent if one of them was made by version 1.0, which kept no count. */
  usage?: Usage;
}

export interface Tally {
  name: string;
  counts: Record<Outcome, number>;
  /** The findings that are not `undecided`. */
  decided: number;
  /** The share of those that were fixed. Null if there are none. */
  actedOn: number | null;
}

export interface OutcomeSummary {
  pullRequests: number;
  total: Tally;
  /** A finding of two lenses counts for both. */
  byLens: Tally[];
  byRule: Tally[];
  bySeverity: Tally[];
  /** In US dollars, without the pull requests whose cost is unknown. */
  cost: number;
  pullRequestsOfUnknownCost: number;
}

function tally(name: string, findings: FindingOutcome[]): Tally {
  const counts = Object.fromEntries(
    OUTCOMES.map((outcome) => [outcome, findings.filter((finding) => finding.outcome === outcome).length]),
  ) as Tally['counts'];
  const decided = findings.length - counts.undecided;
  return { name, counts, decided, actedOn: decided > 0 ? counts.fixed / decided : null };
}

export function summarizeOutcomes(pulls: PullOutcomes[]): OutcomeSummary {
  const all = pulls.flatMap(({ findings }) => findings);
  const largestFirst = (groups: Map<string, FindingOutcome[]>): Tally[] =>
    [...groups]
      .map(([name, findings]) => tally(name, findings))
      .sort((a, b) => b.decided - a.decided || a.name.localeCompare(b.name, 'en'));
  const perLens = all.flatMap((finding) => finding.steps.map((step) => ({ ...finding, step })));
  const bySeverity = groupBy(all, ({ severity }) => severity);
  const costs = pulls.flatMap(({ usage }) => (usage && costOf(usage)) ?? []);
  return {
    pullRequests: pulls.length,
    total: tally('all', all),
    byLens: largestFirst(groupBy(perLens, ({ step }) => step)),
    byRule: largestFirst(groupBy(all, ({ ruleId }) => ruleId)),
    bySeverity: SEVERITIES.filter((name) => bySeverity.has(name)).map((name) =>
      tally(name, bySeverity.get(name) ?? []),
    ),
    cost: sum(costs),
    pullRequestsOfUnknownCost: pulls.length - costs.length,
  };
}

/** Statistics over run records, for the dashboard and `visor tasks stats`. */
import type { RunRecord } from '../../lib/domain/run-record.js';
import { addUsage, costOf, NO_USAGE, type Usage } from '../../lib/domain/usage.js';
import { groupBy, sum } from '../../lib/util/values.js';

interface RunStats {
  total: number;
  /** In each of these counts, the most common name comes first. */
  byState: Record<string, number>;
  bySource: Record<string, number>;
  byVerdict: Record<string, number>;
  usage: Usage;
  /** The cost of all runs but the `unknownCostRuns`. */
  knownCostUsd: number;
  unknownCostRuns: number;
  /** Counts only the runs that have ended. */
  medianDurationMs: number | null;
  evaluated: number;
  meanScore: number | null;
}

/** A clean verdict counts as `incomplete` if the run did not complete or had an error. */
export function effectiveVerdict({ verdict, state, error }: RunRecord): RunRecord['verdict'] {
  const isClean = verdict === 'looks-good' || verdict === 'checks-only';
  return isClean && (state !== 'completed' || error) ? 'incomplete' : verdict;
}

export function computeRunStats(runs: RunRecord[]): RunStats {
  const scores = runs.flatMap((run) => run.evaluation?.score ?? []);
  const costs = runs.flatMap((run) => costOf(run.usage) ?? []);
  return {
    total: runs.length,
    byState: countByName(runs.map((run) => run.state)),
    bySource: countByName(runs.map((run) => run.source)),
    byVerdict: countByName(runs.flatMap((run) => effectiveVerdict(run) ?? [])),
    usage: runs.map((run) => run.usage).reduce(addUsage, NO_USAGE),
    knownCostUsd: sum(costs),
    unknownCostRuns: runs.length - costs.length,
    medianDurationMs: median(runs.flatMap((run) => run.durationMs ?? [])),
    evaluated: scores.length,
    meanScore: scores.length > 0 ? Number((sum(scores) / scores.length).toFixed(2)) : null,
  };
}

const countByName = (names: string[]): Record<string, number> =>
  Object.fromEntries(
    [...groupBy(names, (name) => name)]
      .map(([name, group]) => [name, group.length] as const)
      .sort(([, a], [, b]) => b - a),
  );

function median(numbers: number[]): number | null {
  if (numbers.length === 0) return null;
  const middle = (numbers.length - 1) / 2;
  const central = numbers.toSorted((a, b) => a - b).slice(Math.floor(middle), Math.ceil(middle) + 1);
  return sum(central) / central.length;
}

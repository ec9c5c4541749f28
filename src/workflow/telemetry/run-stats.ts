/** The figures that the page and `visor tasks stats` share. */
import type { RunRecord } from '../../lib/domain/run-record.js';
import { addUsage, NO_USAGE, type Usage } from '../../lib/domain/usage.js';
import { groupBy, sum } from '../../lib/util/values.js';

export interface RunStats {
  total: number;
  /** Each has its commonest first. */
  byState: Record<string, number>;
  bySource: Record<string, number>;
  byVerdict: Record<string, number>;
  usage: Usage;
  /** Of the runs that have ended. */
  medianDurationMs: number | null;
  evaluated: number;
  meanScore: number | null;
}

/** A run that broke off vouches for nothing, whatever its steps had found by then. */
export function standingVerdict({ verdict, state, error }: RunRecord): RunRecord['verdict'] {
  const isClean = verdict === 'looks-good' || verdict === 'checks-only';
  return isClean && (state !== 'completed' || error) ? 'incomplete' : verdict;
}

export function runStats(runs: RunRecord[]): RunStats {
  const scores = runs.flatMap((run) => run.evaluation?.score ?? []);
  return {
    total: runs.length,
    byState: counted(runs.map((run) => run.state)),
    bySource: counted(runs.map((run) => run.source)),
    byVerdict: counted(runs.flatMap((run) => standingVerdict(run) ?? [])),
    usage: runs.map((run) => run.usage).reduce(addUsage, NO_USAGE),
    medianDurationMs: median(runs.flatMap((run) => run.durationMs ?? [])),
    evaluated: scores.length,
    meanScore: scores.length > 0 ? Number((sum(scores) / scores.length).toFixed(2)) : null,
  };
}

const counted = (names: string[]): Record<string, number> =>
  Object.fromEntries(
    [...groupBy(names, (name) => name)]
      .map(([name, alike]) => [name, alike.length] as const)
      .sort(([, a], [, b]) => b - a),
  );

function median(numbers: number[]): number | null {
  if (numbers.length === 0) return null;
  const middle = (numbers.length - 1) / 2;
  const central = numbers.toSorted((a, b) => a - b).slice(Math.floor(middle), Math.ceil(middle) + 1);
  return sum(central) / central.length;
}

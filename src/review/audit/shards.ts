/** Joins the results of an audit's shards into one. */
import { changedFiles, type Context, type Shard } from '../../lib/domain/context.js';
import { worstFirst, type Issue } from '../../lib/domain/issue.js';
import { UserError } from '../../lib/domain/problem.js';
import type { RunResult, StepReport } from '../../lib/domain/result.js';
import { mergeNotes } from '../../lib/domain/step-notes.js';
import { hashOf } from '../../lib/util/hashes.js';
import { groupBy, isDictionary, sum, unique, type Dictionary } from '../../lib/util/values.js';
import { recordStatusOf } from '../verdict/step-results.js';
import { asPullRequest } from './audit.js';

/** What a shard's report holds for the merge. */
export interface ShardResult {
  shard: Shard;
  commit?: string;
  files: string[];
  startedAt: number;
  durationMs: number;
  steps: StepReport[];
  gaps?: Context['gaps'];
}

/** Changes with `ShardResult`, so that another release's report is left out like a damaged one. */
const FORMAT = 1;

/** A shard's result with a checksum, so that the merge need not check it field by field. */
export function serializeShard({ context, steps, startedAt, durationMs }: RunResult): Dictionary | undefined {
  const shard = context.audit?.shard;
  if (!shard) return undefined;
  const result: ShardResult = {
    shard,
    commit: context.pr?.headSha,
    files: changedFiles(context).map((file) => file.filename),
    startedAt,
    durationMs,
    steps: steps.map((step) => ({ ...step, output: null })),
    gaps: context.gaps,
  };
  return { result, checksum: hashOf(FORMAT, result) };
}

export const parseShardResult = (value: unknown): ShardResult | undefined =>
  isDictionary(value) && value.checksum === hashOf(FORMAT, value.result)
    ? (value.result as ShardResult)
    : undefined;

export function mergeShards(given: ShardResult[], start: Context): RunResult {
  const counts = unique(given.map(({ shard }) => shard.count));
  const commits = unique(given.map(({ commit }) => commit));
  if (counts.length > 1 || commits.length > 1) {
    throw new UserError(
      'The reports are of different audits: their commits or numbers of shards differ. Keep only those of one.',
    );
  }
  // A job that was run again leaves two reports of its shard.
  const shards = [
    ...new Map(
      given.toSorted((a, b) => a.startedAt - b.startedAt).map((part) => [part.shard.index, part]),
    ).values(),
  ];
  shards.sort((a, b) => a.shard.index - b.shard.index);
  const [count = 1] = counts;
  const missingShards = Array.from({ length: count }, (_, n) => ({ index: n + 1, count })).filter(
    ({ index }) => !shards.some(({ shard }) => shard.index === index),
  );
  const audit = { fileCount: sum(shards.map((part) => part.files.length)), missingShards };
  const reports = shards.flatMap((part) => part.steps.map((report) => ({ report, part })));
  return {
    context: {
      ...start,
      pr: asPullRequest([], commits[0]),
      audit,
      gaps: shards.find(({ gaps }) => gaps)?.gaps,
    },
    steps: [...groupBy(reports, ({ report }) => report.step).values()].map((alike) => {
      const hasCoverage = alike.some(({ report }) => report.coverage);
      return mergeReports(
        alike.map(({ report, part }) => (hasCoverage ? withCoverage(report, part) : report)),
      );
    }),
    history: [],
    startedAt: Date.now(),
    durationMs: Math.max(0, ...shards.map((part) => part.durationMs)),
  };
}

/** A step that failed reports no coverage. Without this, the merged audit would list none of its files as missed. */
function withCoverage(report: StepReport, { shard, files }: ShardResult): StepReport {
  if (report.coverage || recordStatusOf(report) !== 'incomplete') return report;
  const reason = `the step did not complete in shard ${shard.index}/${shard.count}`;
  const unreviewed = files.map((file) => ({ file, reason }));
  return { ...report, coverage: { reviewed: [], unchanged: [], excluded: [], unreviewed } };
}

function mergeReports(reports: StepReport[]): StepReport {
  const has = (test: (report: StepReport) => unknown): StepReport | undefined => reports.find(test);
  // The merged step takes the worst status. A shard that was stopped or had no key did not do its part.
  const worst =
    has(({ status }) => status === 'failed') ??
    has(({ skip }) => skip && ['run_stopped', 'no_credentials', 'dependency_failed'].includes(skip.reason)) ??
    has(({ status }) => status === 'success') ??
    (reports[0] as StepReport);
  const issues = withoutRepeats(reports.flatMap((report) => report.issues));
  return {
    ...worst,
    ...mergeNotes(reports),
    output: { issues: issues.filter(({ kind }) => kind === 'finding') },
    issues,
    durationMs: sum(reports.map((report) => report.durationMs)),
  };
}

/** A linter of the whole tree reports the same in each shard. Only the file's own shard has the right fingerprint. */
const withoutRepeats = (issues: Issue[]): Issue[] =>
  [
    ...groupBy(issues, ({ file, line, ruleId, message }) =>
      JSON.stringify([file, line, ruleId, message]),
    ).values(),
  ]
    .flatMap((alike) => alike.find(({ inDiff }) => inDiff) ?? alike.slice(0, 1))
    .sort(worstFirst);

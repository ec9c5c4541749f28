/** Joins the results of an audit's shards into one. */
import type { Context, Shard } from '../core/context.js';
import { mergeNotes } from '../core/notes.js';
import { UserError } from '../core/problem.js';
import type { RunResult, StepReport } from '../core/result.js';
import { groupBy, sum, unique } from '../core/values.js';

/** What a shard's report holds for the merge. */
export interface ShardResult {
  shard: Shard;
  commit?: string;
  fileCount: number;
  startedAt: number;
  durationMs: number;
  steps: StepReport[];
}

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
  const pr = {
    number: 0,
    title: 'Audit',
    body: '',
    author: '',
    base: '',
    head: '',
    headSha: commits[0],
    files: [],
  };
  return {
    context: { ...start, pr, audit: { fileCount: sum(shards.map((part) => part.fileCount)), missingShards } },
    steps: [
      ...groupBy(
        shards.flatMap((part) => part.steps),
        ({ step }) => step,
      ).values(),
    ].map(mergeReports),
    history: [],
    startedAt: Date.now(),
    durationMs: Math.max(0, ...shards.map((part) => part.durationMs)),
  };
}

function mergeReports(reports: StepReport[]): StepReport {
  const has = (test: (report: StepReport) => unknown): StepReport | undefined => reports.find(test);
  // The worst speaks for all. A shard that was stopped or had no key has not done its part.
  const telling =
    has(({ status }) => status === 'failed') ??
    has(({ skip }) => skip && ['run_stopped', 'no_credentials', 'dependency_failed'].includes(skip.reason)) ??
    has(({ status }) => status === 'success') ??
    (reports[0] as StepReport);
  const issues = reports.flatMap((report) => report.issues);
  return {
    ...telling,
    ...mergeNotes(reports),
    output: { issues },
    // A step that ignores the shard's files, such as a linter of the whole tree, says the same in each.
    issues: [...new Map(issues.map((issue) => [JSON.stringify({ ...issue, timestamp: 0 }), issue])).values()],
    durationMs: sum(reports.map((report) => report.durationMs)),
  };
}

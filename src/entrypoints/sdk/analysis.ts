import type { RunResult } from '../../lib/domain/result.js';
import { groupBy, sum } from '../../lib/util/values.js';
import type { AnalysisResult } from './types.js';

export function toAnalysisResult(
  result: RunResult,
  directoryInfo: { isGitRepository: boolean; workingDirectory: string },
): AnalysisResult {
  const { context, steps, history, startedAt, durationMs } = result;
  const { title = '', body = '', author = '', base = '', head = '', files = [] } = context.pr ?? {};
  const checks = steps.map(({ step, runs, skip, issues, durationMs: totalDuration }) => ({
    checkName: step,
    totalRuns: runs.success + runs.failed,
    successfulRuns: runs.success,
    failedRuns: runs.failed,
    skipped: skip !== undefined,
    skipReason: skip?.reason,
    issuesFound: issues.length,
    totalDuration,
  }));
  const outputs = [...groupBy(history, ({ step }) => step)].map(([step, all]) => [
    step,
    all.map(({ output }) => output),
  ]);
  return {
    reviewSummary: { issues: steps.flatMap((step) => step.issues), history: Object.fromEntries(outputs) },
    checksExecuted: checks.filter((check) => !check.skipped).map((check) => check.checkName),
    executionTime: durationMs,
    timestamp: new Date(startedAt).toISOString(),
    repositoryInfo: {
      title,
      body,
      author,
      base,
      head,
      files,
      totalAdditions: sum(files.map((file) => file.additions)),
      totalDeletions: sum(files.map((file) => file.deletions)),
      ...directoryInfo,
    },
    executionStatistics: {
      totalChecksConfigured: checks.length,
      totalExecutions: sum(checks.map((check) => check.totalRuns)),
      successfulExecutions: sum(checks.map((check) => check.successfulRuns)),
      failedExecutions: sum(checks.map((check) => check.failedRuns)),
      skippedChecks: checks.filter((check) => check.skipped).length,
      totalDuration: durationMs,
      checks,
    },
  };
}

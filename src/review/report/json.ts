/** The JSON output formats. */
import type { RunResult, StepReport } from '../../lib/domain/result.js';
import { joinParts } from '../../lib/domain/text-parts.js';
import { costOf, totalTokens, type Usage } from '../../lib/domain/usage.js';
import { groupBy, type Dictionary } from '../../lib/util/values.js';
import { serializeShard } from '../audit/shards.js';
import type { Review } from '../verdict/verdict.js';
import { formatLocation, titleAndMessage } from './wording.js';

/** Removes the noise that sums of binary fractions leave, as in 0.30000000000000004. */
const roundCost = (cost: number): number => Number(cost.toPrecision(10));

/** `costUsd` is null when a price is unknown. */
export function usageJson(usage: Usage): { tokens: Required<Omit<Usage, 'cost'>>; costUsd: number | null } {
  const { input, output, cached, cacheWrite = 0 } = usage;
  const cost = costOf(usage);
  return {
    tokens: { input, output, cached, cacheWrite },
    costUsd: cost === undefined ? null : roundCost(cost),
  };
}

/** A step's content, else a bullet for each issue. */
function plainContent({ content = [], issues }: StepReport): string {
  const bullets = issues.map(
    (issue) =>
      `- **${issue.severity}** ${[formatLocation(issue), titleAndMessage(issue)].filter(Boolean).join(': ')}`,
  );
  return joinParts(content).trim() || bullets.join('\n');
}

/** `--output json`: the steps by group. */
export function groupedJson(steps: StepReport[]): Dictionary {
  const entries = steps.map((step) => ({
    checkName: step.step,
    content: plainContent(step),
    group: step.group ?? step.step,
    output: step.skip ? undefined : step.output,
    issues: step.issues,
    remarks: step.remarks?.length ? step.remarks : undefined,
    status: step.status,
    skipReason: step.skip?.reason,
    coverage: step.coverage,
    ...(step.usage && (step.models?.length || totalTokens(step.usage)) ? usageJson(step.usage) : {}),
  }));
  return Object.fromEntries(groupBy(entries, (entry) => entry.group));
}

/** What `--output json` gives for a run that could not start or was ended. */
export function systemJson(message: string): Dictionary {
  const issue = {
    file: 'system',
    line: 0,
    ruleId: 'system/error',
    message,
    severity: 'error',
    category: 'logic',
  };
  return {
    system: [{ checkName: 'system', content: message, group: 'system', issues: [issue], status: 'failed' }],
  };
}

/** The Action's `report-file`. */
export function reportJson(result: RunResult, review: Review): Dictionary {
  const { context, steps, startedAt, durationMs } = result;
  const { verdict, findings, fixed, dropped, coverage, stepErrors, usage, models } = review;
  return {
    format: 1,
    verdict,
    event: context.event,
    repository: context.repository,
    pullRequest: context.pr?.number,
    commit: context.pr?.headSha,
    startedAt: new Date(startedAt).toISOString(),
    durationMs,
    findings,
    remarks: review.remarks,
    fixed,
    withdrawn: review.withdrawn,
    dropped,
    coverage,
    troubles: stepErrors,
    ...usageJson(usage),
    models,
    steps: steps.map((step) => ({
      id: step.step,
      type: step.type,
      status: step.status,
      skipReason: step.skip?.reason,
      durationMs: Math.round(step.durationMs),
      ...(step.usage && usageJson(step.usage)),
      output: step.output,
      issues: step.issues,
    })),
    forMerge: serializeShard(result),
  };
}

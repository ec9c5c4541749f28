/** The JSON output formats. */
import type { RunResult, StepReport } from '../../lib/domain/result.js';
import { joinParts } from '../../lib/domain/text-parts.js';
import { groupBy, type Dictionary } from '../../lib/util/values.js';
import { serializeShard } from '../audit/shards.js';
import type { Review } from '../verdict/verdict.js';
import { formatLocation } from './wording.js';

/** A step's content, else a bullet for each issue. */
function plainContent({ content = [], issues }: StepReport): string {
  const bullets = issues.map(
    (issue) => `- **${issue.severity}** ${[formatLocation(issue), issue.message].filter(Boolean).join(': ')}`,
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
    status: step.status,
    skipReason: step.skip?.reason,
    coverage: step.coverage,
    tokens: step.models?.length ? step.usage : undefined,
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
    fixed,
    withdrawn: review.withdrawn,
    dropped,
    coverage,
    troubles: stepErrors,
    tokens: usage,
    models,
    steps: steps.map((step) => ({
      id: step.step,
      type: step.type,
      status: step.status,
      skipReason: step.skip?.reason,
      durationMs: Math.round(step.durationMs),
      tokens: step.usage,
      output: step.output,
      issues: step.issues,
    })),
    forMerge: serializeShard(result),
  };
}

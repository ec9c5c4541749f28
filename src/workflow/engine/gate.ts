/** What decides whether a queued step executes. */
import type { Step } from '../../config/config.js';
import type { Execution, SkipReason } from '../../lib/domain/result.js';
import { oneLine } from '../../lib/util/text.js';
import { toList } from '../../lib/util/values.js';
import { evaluateKey } from './expressions.js';
import { BEFORE_EXECUTION, frameFor, withLocals } from './frames.js';
import { failedExecution, skippedExecution } from './issues.js';
import type { Entry } from './queue.js';
import { lookUp, type View } from './scope.js';
import type { Run } from './state.js';

const DEFAULT_MAX_RUNS = 50;
const EXCUSABLE: SkipReason[] = ['if_condition', 'no_credentials', 'not_permitted'];

/** The skip of a step whose dependencies are not met. */
export function dependencyRefusal(run: Run, step: Step, entry: Entry, view: View): Execution | undefined {
  for (const ids of step.needs) {
    if (ids.some((id) => entry.routedBy?.includes(id))) continue;
    const members = ids
      .map((id) => ({ parent: run.config.steps.get(id) as Step, result: lookUp(view, id) }))
      .filter(({ parent, result }) => result || !run.plan.isIgnored(parent, entry.event));
    if (members.length === 0 || members.some(({ parent, result }) => isMet(parent, result))) continue;

    const failedStep = members
      .map(({ parent, result }) => (result?.status === 'failed' ? parent.id : result?.skip?.failedStep))
      .find(Boolean);
    const detail = failedStep ? `"${failedStep}" failed` : `"${ids.join('|')}" did not run`;
    return skippedExecution(step, { reason: 'dependency_failed', detail, failedStep });
  }
  return undefined;
}

function isMet(parent: Step, result: Execution | undefined): boolean {
  if (!result) return false;
  const reason = result.skip?.reason;
  if (result.status === 'success' || reason === 'forEach_empty') return true;
  const isExcusable = result.status === 'failed' || (reason !== undefined && EXCUSABLE.includes(reason));
  return parent.continueOnFailure && isExcusable;
}

/** What stands in for the execution when the step may not execute. Otherwise the run is counted. */
export async function refusal(
  run: Run,
  step: Step,
  entry: Entry,
  view: View,
): Promise<Execution | undefined> {
  if (run.stopped) return skippedExecution(step, { reason: 'run_stopped', detail: 'the run was stopped' });
  const blocked = dependencyRefusal(run, step, entry, view);
  if (blocked) return blocked;

  const { definition } = step;
  for (const [key, reason] of [
    ['if', 'if_condition'],
    ['assume', 'assume'],
  ] as const) {
    for (const source of toList(definition[key])) {
      if (source === '') continue;
      const frame = withLocals(frameFor(run, step, entry, view), BEFORE_EXECUTION);
      if (await evaluateKey(run, frame, key, source)) continue;
      return skippedExecution(step, { reason, detail: `\`${key}\` is false: ${oneLine(String(source))}` });
    }
  }

  const { runs } = view.scope.used;
  const limit = definition.max_runs ?? run.config.settings.limits?.max_runs_per_check ?? DEFAULT_MAX_RUNS;
  const used = runs.get(step.id) ?? 0;
  if (limit > 0 && used >= limit) {
    return failedExecution(step, {
      ruleId: 'limits/max_runs_exceeded',
      message: `Run limit exceeded for "${step.id}": it may run ${limit} times (max_runs).`,
      remedy: 'End the loop sooner, or raise `max_runs`.',
    });
  }
  runs.set(step.id, used + 1);
  return undefined;
}

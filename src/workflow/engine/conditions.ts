/**
 * The checks before a step executes (dependencies, `if`, `assume`, `max_runs`) and after it (`guarantee`,
 * `fail_if`, `failure_conditions`).
 */
import type { Step } from '../../config/config.js';
import { JavaScriptLimitError } from '../../config/lang/javascript.js';
import { InternalError } from '../../lib/domain/errors.js';
import type { Issue } from '../../lib/domain/issue.js';
import { GLOBAL_FAIL_IF, type Execution, type Fault, type SkipReason } from '../../lib/domain/result.js';
import { oneLine } from '../../lib/util/text.js';
import { messageOf, toList } from '../../lib/util/values.js';
import { BEFORE_EXECUTION, createFrame, withLocals } from './frames.js';
import type { StepFrame } from './host.js';
import { findResult } from './loops.js';
import type { StepTask } from './queue.js';
import {
  cancelledExecution,
  conditionIssue,
  failedExecution,
  faultIssue,
  skippedExecution,
} from './results.js';
import type { Run } from './state.js';

/** Rewrites `output.issues` and `output.error` in an expression, for outputs that do not hold those values. */
function rewriteOutputAccess(source: string, output: unknown): string {
  if (typeof output !== 'object' || output === null) {
    return source.replace(/(?<![\w$.])output\??\.issues\b/g, 'globalThis.issues');
  }
  // A failed command has `error: true`, so `output.error.includes(…)` must read `output.message`.
  const isFlagged = 'message' in output && 'error' in output && output.error === true;
  return isFlagged ? source.replace(/(?<![\w$.])(output\??\.)error(?=\??\.\w+\()/g, '$1message') : source;
}

interface Evaluated {
  value?: unknown;
  /** Set if the expression was stopped at a limit, which the size of a change or a busy machine can cause. */
  undecided?: Fault;
  /** The message of any other error that it threw. */
  thrown?: string;
}

async function evaluate(
  run: Run,
  frame: StepFrame,
  key: string,
  source?: string | boolean,
): Promise<Evaluated> {
  if (typeof source !== 'string') return { value: source };
  try {
    const script = rewriteOutputAccess(source, frame.locals.output);
    return { value: await run.host.evaluate(script, frame) };
  } catch (error) {
    if (error instanceof InternalError) throw error;
    if (run.host.signal.aborted) return {};
    run.host.log.warn(`${frame.step.id}: \`${key}\` threw: ${messageOf(error)}`);
    if (!isLimitError(error)) return { thrown: messageOf(error) };
    const message = `\`${key}\` could not be decided: ${messageOf(error)}`;
    const remedy = 'Run it again. If that does not help, make the expression do less work.';
    return { undecided: { ruleId: 'limits/condition_undecided', message, remedy } };
  }
}

const isLimitError = (error: unknown): boolean =>
  error instanceof JavaScriptLimitError ||
  (error instanceof Error && error.cause instanceof JavaScriptLimitError);

/** Evaluates the expression of a config key. If it throws, logs a warning and returns undefined. */
export const evaluateKey = async (...args: Parameters<typeof evaluate>): Promise<unknown> =>
  (await evaluate(...args)).value;

const DEFAULT_MAX_RUNS = 50;
const TOLERATED_SKIPS: SkipReason[] = ['if_condition', 'no_credentials', 'not_permitted'];

/** Returns a skipped execution if the step's dependencies are not met. */
export function checkDependencies(run: Run, step: Step, { entry, view }: StepTask): Execution | undefined {
  const unneeded = [
    ...(entry.routedBy ?? []),
    ...(run.host.traits(step).startsBeside ?? []).map(({ id }) => id),
  ];
  for (const ids of step.needs) {
    if (ids.some((id) => unneeded.includes(id))) continue;
    const members = ids
      .map((id) => ({ parent: run.config.steps.get(id) as Step, result: findResult(view, id) }))
      .filter(({ parent, result }) => result || !run.plan.isIgnored(parent, entry.event));
    if (members.length === 0 || members.some(({ parent, result }) => isMet(parent, result))) continue;

    const failedStep = members
      .map(({ parent, result }) => (result?.status === 'failed' ? parent.id : result?.skip?.failedStep))
      .find(Boolean);
    const detail = failedStep ? `"${failedStep}" failed` : `"${ids.join('|')}" did not run`;
    return skippedExecution(step, { reason: 'dependency_failed', detail, failedStep });
  }
  // A label such as "tests pass" must not follow a test that never saw the head.
  const unproven = step.type === 'github' && dependencyWithoutHead(run, step, view);
  if (!unproven) return undefined;
  const detail = `"${unproven}" did not get the head's files`;
  return skippedExecution(step, { reason: 'dependency_failed', detail });
}

/** A direct or indirect dependency that needed the head's files and did not get them. */
function dependencyWithoutHead(run: Run, step: Step, view: StepTask['view']): string | undefined {
  const ids = new Set(step.needs.flat());
  for (const id of ids) {
    if (findResult(view, id)?.evidence?.gap) return id;
    for (const next of run.config.steps.get(id)?.needs.flat() ?? []) ids.add(next);
  }
  return undefined;
}

function isMet(parent: Step, result: Execution | undefined): boolean {
  if (!result) return false;
  const reason = result.skip?.reason;
  if (result.status === 'success' || reason === 'forEach_empty') return true;
  const isTolerated =
    result.status === 'failed' || (reason !== undefined && TOLERATED_SKIPS.includes(reason));
  return parent.continueOnFailure && isTolerated;
}

/**
 * Checks the dependencies, `if`, `assume` and `max_runs`. If the step may not execute, returns the skipped or
 * failed execution to record. Otherwise counts the run towards `max_runs`.
 */
export async function checkPreconditions(
  run: Run,
  step: Step,
  task: StepTask,
): Promise<Execution | undefined> {
  if (run.stopped) return skippedExecution(step, { reason: 'run_stopped', detail: 'the run was stopped' });
  const blocked = checkDependencies(run, step, task);
  if (blocked) return blocked;

  const { definition } = step;
  for (const [key, reason] of [
    ['if', 'if_condition'],
    ['assume', 'assume'],
  ] as const) {
    for (const source of toList(definition[key])) {
      if (source === '') continue;
      const frame = withLocals(createFrame(run, step, task), BEFORE_EXECUTION);
      const { value, undecided } = await evaluate(run, frame, key, source);
      if (run.host.signal.aborted) return cancelledExecution(step);
      if (undecided) return failedExecution(step, undecided);
      if (value) continue;
      return skippedExecution(step, { reason, detail: `\`${key}\` is false: ${formatSource(source)}` });
    }
  }

  const { runs } = task.view.scope.used;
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

interface ConditionResults {
  issues: Issue[];
  fails: boolean;
  halts: boolean;
  /** The conditions that threw, and so checked nothing. */
  broken: { key: string; message: string }[];
}

const formatSource = (source: string | boolean | undefined): string => oneLine(String(source));

export async function checkGuarantees(run: Run, frame: StepFrame): Promise<Issue[]> {
  const issues: Issue[] = [];
  for (const source of toList(frame.step.definition.guarantee)) {
    if (await evaluateKey(run, frame, 'guarantee', source)) continue;
    issues.push(
      conditionIssue(frame.step, 'contract/guarantee_failed', `Guarantee failed: ${formatSource(source)}`),
    );
  }
  return issues;
}

export async function checkFailureConditions(run: Run, frame: StepFrame): Promise<ConditionResults> {
  const { step } = frame;
  const { settings } = run.config;
  const conditions: ConditionResults = { issues: [], fails: false, halts: false, broken: [] };
  const raise = (ruleId: string, message: string, severity?: Issue['severity']): void => {
    conditions.issues.push(conditionIssue(step, ruleId, message, severity));
  };
  const holds = async (key: string, source?: string | boolean): Promise<boolean> => {
    const { value, undecided, thrown } = await evaluate(run, frame, key, source);
    if (thrown !== undefined) conditions.broken.push({ key, message: thrown });
    if (undecided) {
      conditions.issues.push(faultIssue(step, undecided));
      conditions.fails = true;
    }
    return Boolean(value);
  };

  if (await holds('fail_if', settings.fail_if)) {
    raise(GLOBAL_FAIL_IF, `Global failure condition met: ${formatSource(settings.fail_if)}`);
  }
  if (await holds('fail_if', step.definition.fail_if)) {
    raise(`${step.id}_fail_if`, `Check failure condition met: ${formatSource(step.definition.fail_if)}`);
    conditions.fails = true;
  }

  const own = step.definition.failure_conditions ?? {};
  for (const [name, entry] of Object.entries({ ...settings.failure_conditions, ...own })) {
    const rule = typeof entry === 'object' ? entry : { condition: entry };
    if (!(await holds(`failure_conditions.${name}`, rule.condition))) continue;
    const { severity = 'error', message = `Failure condition met: ${formatSource(rule.condition)}` } = rule;
    raise(`${step.id}_${name}`, message, severity);
    conditions.fails ||= Object.hasOwn(own, name) && (severity === 'error' || severity === 'critical');
    if (rule.halt_execution && !conditions.halts) {
      raise(`${step.id}_halt_execution`, `Execution halted: ${message}`);
      conditions.fails = conditions.halts = true;
    }
  }
  return conditions;
}

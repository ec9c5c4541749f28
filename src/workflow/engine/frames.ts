/** Builds the variables that a step's templates and expressions see. */
import type { Step } from '../../config/config.js';
import { withTextForm } from '../../config/lang/scope.js';
import type { Issue } from '../../lib/domain/issue.js';
import { lazyRecord, withNonEnumerable } from '../../lib/util/lazy-record.js';
import { isDictionary, type Dictionary } from '../../lib/util/values.js';
import type { StepFrame } from './host.js';
import { findResult, opensLoop, scopeChain, type ScopeView } from './loops.js';
import type { StepTask } from './queue.js';
import { refreshAggregates } from './results.js';
import type { Run } from './state.js';

/** `extra` holds results that only this execution sees. */
export function createFrame(
  run: Run,
  step: Step,
  { entry, view }: StepTask,
  extra: Dictionary = {},
): StepFrame {
  const { item } = view.scope;
  const path = (): unknown[] =>
    scopeChain(view.scope)
      .flatMap((scope) => (scope.item ? [{ check: scope.item.loop.owner.id, index: scope.item.index }] : []))
      .reverse();
  function issuesOf(id: string): Dictionary | undefined {
    const issues = findResult(view, id)?.issues;
    return issues && { issues, issueCount: issues.length };
  }
  const locals = {
    ...item?.bindings,
    ...outputVariables(run, view, extra),
    dependencies: lazyRecord(() => step.parents.map(({ id }) => id), issuesOf),
    args: entry.args ?? {},
    foreach: item && { key: item.value, index: item.index, total: item.total, path: path() },
  };
  return { step, event: entry.event, locals };
}

export const withLocals = (frame: StepFrame, locals: Dictionary): StepFrame => ({
  ...frame,
  locals: { ...frame.locals, ...locals },
});

export function outputVariables(run: Run, view: ScopeView, extra: Dictionary = {}): Dictionary {
  const ids = (): string[] => [
    ...run.root.results.keys(),
    ...view.scope.results.keys(),
    ...Object.keys(extra),
  ];
  const history = lazyRecord(
    () => run.historyByStep.keys(),
    (id) => run.historyByStep.get(id)?.map((execution) => execution.output),
  );

  function rawOutput(id: string): unknown {
    if (Object.hasOwn(extra, id)) return extra[id];
    if (run.staleAggregates.has(run.config.steps.get(id) as Step)) refreshAggregates(run, run.root);
    return run.root.results.get(id)?.output;
  }

  function scopedOutput(id: string): unknown {
    if (Object.hasOwn(extra, id)) return extra[id];
    for (const scope of [...scopeChain(view.scope), ...view.siblings.map((other) => other.scope)]) {
      const owner = scope?.item?.loop.owner;
      if (owner?.id === id && opensLoop(owner)) return scope?.item?.value;
    }
    if (view.siblings.some(({ loop, scope }) => loop.owner.id === id && !scope)) return undefined;
    const result = findResult(view, id);
    if (result) return result.output;
    if (id === 'history') return history;
    return id.endsWith('-raw') ? rawOutput(id.slice(0, -'-raw'.length)) : undefined;
  }

  /** The output of a command that succeeded may be a string, which cannot have a member `exitCode`. */
  function exitCode(id: string): unknown {
    const output = scopedOutput(id);
    if (isDictionary(output) && output.exitCode !== undefined) return output.exitCode;
    if (output === undefined || run.config.steps.get(id)?.type !== 'command') return undefined;
    const result = Object.hasOwn(extra, id) ? undefined : findResult(view, id);
    return result?.skip || result?.fault || (isDictionary(output) && output.error === true) ? undefined : 0;
  }

  return {
    __exitCodes: lazyRecord(() => [], exitCode),
    outputs: lazyRecord(ids, scopedOutput),
    outputs_raw: lazyRecord(ids, rawOutput),
    outputs_history: history,
    outputs_history_stage: history,
  };
}

/** The variables `output`, `issues` and the issue counts, for conditions and hooks. */
export function outputLocals(value: unknown, stepIssues: Issue[]): Dictionary {
  const own = isDictionary(value) ? value.issues : undefined;
  const issues: unknown[] = Array.isArray(own) ? own : stepIssues;
  const count = (severity: string): number =>
    issues.filter((issue) => isDictionary(issue) && issue.severity === severity).length;
  const metadata = {
    criticalIssues: count('critical'),
    errorIssues: count('error'),
    warningIssues: count('warning'),
    infoIssues: count('info'),
    totalIssues: issues.length,
  };
  let output = value;
  if (Array.isArray(value))
    output = withNonEnumerable([...value], { items: value, forEachItems: value, issues });
  else if (isDictionary(value) && own === undefined)
    output = withNonEnumerable(Object.defineProperties({}, Object.getOwnPropertyDescriptors(value)), {
      issues,
    });
  return { output, issues, metadata, ...metadata, debug: debugVariable(stepIssues) };
}

/** The variable `debug`: how the execution went. */
export const debugVariable = (issues: Issue[], models: string[] = [], durationMs = 0): Dictionary => ({
  errors: issues.filter(({ kind }) => kind === 'error').map(({ message }) => message),
  model: models.at(-1),
  processingTime: Math.round(durationMs),
});

/** Gives the output a `toString` if templates should print its `text`. Outputs from a journal or a mock have none. */
export const withStepTextForm = (run: Run, step: Step, output: unknown): unknown =>
  run.host.traits(step).printsText && isDictionary(output) ? withTextForm({ ...output }) : output;

export const BEFORE_EXECUTION = outputLocals({ issues: [] }, []);

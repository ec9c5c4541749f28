/** Carries out one `on_success`, `on_fail` or `on_finish` hook: its `run`, then its `retry`, then its `goto`. */
import {
  ancestorsOf,
  descendantsOf,
  reachableSteps,
  sortByDependencies,
  type Step,
} from '../../config/config.js';
import { toMilliseconds } from '../../config/durations.js';
import type { Hook } from '../../config/step-keys.js';
import type { EventName } from '../../lib/domain/context.js';
import type { Fault } from '../../lib/domain/result.js';
import { messageOf } from '../../lib/util/values.js';
import { evaluateKey } from './conditions.js';
import { failureMessageOf, hookItemName, hookItems, runHookItem } from './hook-items.js';
import type { HookItem, StepFrame } from './host.js';
import {
  findResult,
  itemScopes,
  plainView,
  runsIn,
  type Loop,
  type Scope,
  type ScopedResult,
} from './loops.js';
import type { QueueEntry } from './queue.js';
import { conditionIssue, faultIssue } from './results.js';
import { enqueue, failFast, type Run } from './state.js';

const DEFAULT_MAX_LOOPS = 10;

export interface HookContext {
  run: Run;
  step: Step;
  hook: Hook;
  entry: QueueEntry;
  execution: ScopedResult;
  /** Called for each expression, because the `loop` variable changes while the hook runs. */
  frame: () => StepFrame;
  /** Runs a step and its hooks at once, in the worker slot of the step that is routing. */
  runNow: (step: Step, entries: QueueEntry[]) => Promise<void>;
}

export interface HookResult {
  ran: boolean;
  jumped: boolean;
  /** Set when the step was queued again. */
  retryDelayMs?: number;
}

/** Ends a hook when `routing.max_loops` is used up. */
class LoopBudgetExceeded extends Error {}

export async function runHook(context: HookContext): Promise<HookResult> {
  const { run, step, hook, execution, frame } = context;
  const hookResult: HookResult = { ran: false, jumped: false };
  const queued = new Set<Step>();
  try {
    for await (const item of hookItems(run, hook, frame)) {
      if (run.stopped) return hookResult;
      await runItem(context, item, queued);
      hookResult.ran = true;
    }
    hookResult.retryDelayMs = queueRetry(context, queued);
    const destination = await chooseJump(context);
    if (destination && !run.stopped) {
      jump(context, destination, queued);
      hookResult.jumped = true;
    }
  } catch (error) {
    if (!(error instanceof LoopBudgetExceeded)) {
      const fault: Fault = { ruleId: 'error', message: messageOf(error) };
      Object.assign(execution, { status: 'failed', fault: execution.fault ?? fault });
      execution.issues.push(faultIssue(step, fault));
      failFast(run);
    }
  }
  return hookResult;
}

function countTowardsMaxLoops({ run, step, entry, execution }: HookContext, action: string): void {
  const budget = run.config.settings.routing?.max_loops ?? DEFAULT_MAX_LOOPS;
  if (entry.scope.used.loops < budget) {
    entry.scope.used.loops++;
    return;
  }
  const message = `Routing loop budget exceeded (max_loops=${budget}): "${step.id}" did not ${action}.`;
  execution.issues.push(conditionIssue(step, `${step.id}/routing/loop_budget_exceeded`, message));
  throw new LoopBudgetExceeded();
}

function getTarget({ run, step }: HookContext, id: string): Step {
  const target = run.config.steps.get(id);
  if (!target) throw new Error(`"${step.id}" routes to "${id}", but no step has that name.`);
  return target;
}

/** One queue entry, or with `fanout: map` an entry for each item of the step that is routing. */
function entriesFor(
  { run, step, entry, execution }: HookContext,
  target: Step,
  fields: Omit<QueueEntry, 'scope'>,
): QueueEntry[] {
  const loop = Array.isArray(execution.output) && (run.loops.opened.get(step) ?? execution.aggregateOf);
  const scopes =
    loop && target.definition.fanout === 'map' && !run.loops.mappedOver.has(target)
      ? itemScopes(loop, entry.scope)
      : [scopeOfTarget(run, target, entry.scope)];
  return scopes.map((scope) => ({ ...fields, scope, routedBy: [step.id] }));
}

async function runItem(context: HookContext, item: HookItem, queued: Set<Step>): Promise<void> {
  const { run, entry } = context;
  countTowardsMaxLoops(context, `run "${hookItemName(item)}"`);
  if (item.step === undefined) {
    const execution = await runHookItem(run, item, context.frame());
    entry.scope.results.set(item.as ?? hookItemName(item), execution);
    if (execution.status === 'failed')
      throw new Error(`"${hookItemName(item)}" failed: ${failureMessageOf(execution)}`);
    context.execution.issues.push(...execution.issues.filter(({ kind }) => kind === 'finding'));
    return;
  }

  const target = getTarget(context, item.step);
  const { event } = entry;
  const scope = scopeOfTarget(run, target, entry.scope);
  for (const ancestor of missingAncestors(run, target, scope, event)) {
    const node = run.queue.node(ancestor);
    // This cannot deadlock: recording results never waits for a hook or for a worker slot.
    if (node.active > 0) await node.recorded;
    else if (missingAncestors(run, target, scope, event).includes(ancestor)) {
      await context.runNow(ancestor, [{ scope: scopeOfTarget(run, ancestor, scope), event }]);
    }
  }
  // Descendants are queued first, so that the target's `goto` can cancel them. They wait while the target is active.
  await run.queue.whileActive(run.queue.node(target), () => {
    for (const step of queueDescendants(run, target, { scope, event })) queued.add(step);
    return context.runNow(target, entriesFor(context, target, { event, args: item.with }));
  });
  const result = scope.results.get(target.id);
  if (item.as && result) entry.scope.results.set(item.as, result);
}

/** Queues the step again if it has a retry left. Returns the delay before the retry, or undefined for no retry. */
function queueRetry(
  { run, step, hook, entry, execution }: HookContext,
  queued: Set<Step>,
): number | undefined {
  const { max = 0, backoff } = hook.retry ?? {};
  const used = entry.scope.used.retries.get(step.id) ?? 0;
  const { criticality } = step.definition;
  // If only a condition failed, the step did its work. A retry would repeat the side effects with the same result.
  const onlyConditionFailed = !execution.issues.some((issue) => issue.kind === 'error');
  const hasSideEffects = criticality === 'external' || criticality === 'internal';
  if (used >= max || run.stopped || (onlyConditionFailed && hasSideEffects)) return undefined;
  entry.scope.used.retries.set(step.id, used + 1);
  enqueue(run, step, entry);
  for (const descendant of queueDescendants(run, step, entry)) queued.add(descendant);
  return (toMilliseconds(backoff?.delay_ms) ?? 0) * (backoff?.mode === 'exponential' ? 2 ** used : 1);
}

interface Destination {
  id: string;
  event: EventName | undefined;
}

async function chooseJump({ run, hook, frame }: HookContext): Promise<Destination | undefined> {
  for (const rule of hook.transitions ?? []) {
    if (!(await evaluateKey(run, frame(), 'when', rule.when))) continue;
    return rule.to ? { id: rule.to, event: rule.goto_event ?? hook.goto_event } : undefined;
  }
  const computed = await evaluateKey(run, frame(), 'goto_js', hook.goto_js);
  const id = typeof computed === 'string' && computed ? computed : hook.goto;
  return id ? { id, event: hook.goto_event } : undefined;
}

function jump(context: HookContext, destination: Destination, queued: Set<Step>): void {
  const { run, step, entry } = context;
  countTowardsMaxLoops(context, `jump to "${destination.id}"`);
  const target = getTarget(context, destination.id);
  const event = destination.event ?? entry.event;
  const scope = scopeOfTarget(run, target, entry.scope);

  for (const descendant of descendantsOf(step)) {
    if (!queued.has(descendant)) run.queue.remove(run.queue.node(descendant), entry.scope);
  }
  for (const ancestor of missingAncestors(run, target, scope, event)) {
    if (run.queue.node(ancestor).active > 0) continue;
    enqueue(run, ancestor, { scope: scopeOfTarget(run, ancestor, scope), event });
  }
  for (const targetEntry of entriesFor(context, target, { event })) enqueue(run, target, targetEntry);
  queueDescendants(run, target, { scope, event });
}

function exitLoops(scope: Scope, mustExit: (loop: Loop) => boolean): Scope {
  return scope.item && mustExit(scope.item.loop) ? exitLoops(scope.item.parent, mustExit) : scope;
}

/**
 * A target runs in the scope that routed to it, but outside any loop that the target or one of its descendants
 * opens.
 */
const scopeOfTarget = (run: Run, target: Step, scope: Scope): Scope =>
  exitLoops(
    scope,
    (loop) =>
      !runsIn(run.loops, target, loop) && (loop.owner === target || ancestorsOf(loop.owner).has(target)),
  );

/** Queues the descendants of a step that routing runs, and returns them. */
function queueDescendants(run: Run, target: Step, { scope, event }: QueueEntry): Step[] {
  const descendants = [...descendantsOf(target)].filter(
    (step) => !run.plan.routingOnly.has(step) && passesFilters(run, step, event),
  );
  for (const step of descendants) {
    // A step that reduces a loop runs outside it.
    const isOutside = (loop: Loop): boolean =>
      !runsIn(run.loops, step, loop) && ancestorsOf(step).has(loop.owner);
    enqueue(run, step, { scope: exitLoops(scope, isOutside), event });
  }
  return descendants;
}

/** The ancestors that match the event and have not executed, parents first. */
function missingAncestors(run: Run, target: Step, scope: Scope, event: EventName | undefined): Step[] {
  const isPending = (step: Step): boolean =>
    (findResult(plainView(scope), step.id)?.status ?? 'skipped') === 'skipped';
  const pending = [...reachableSteps([target], (step) => step.parents.filter(isPending))].sort(
    (a, b) => a.index - b.index,
  );
  return sortByDependencies(pending).filter((step) => passesFilters(run, step, event));
}

const passesFilters = ({ plan }: Run, step: Step, event: EventName | undefined): boolean =>
  !plan.eventSkipReason(step, event) && !plan.tagSkipReason(step);

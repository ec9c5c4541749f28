/** One hook of one step: run, retry, jump. */
import { descendantsOf, type Step } from '../../config/config.js';
import { toMilliseconds } from '../../config/durations.js';
import type { Hook } from '../../config/step-keys.js';
import type { EventName } from '../../lib/domain/context.js';
import type { Fault } from '../../lib/domain/result.js';
import { messageOf } from '../../lib/util/values.js';
import { evaluateKey } from './expressions.js';
import { missingAncestors, queueDescendants, scopeOfTarget } from './forward.js';
import { callHelper, nameOf, runItems, whyFailed } from './helpers.js';
import type { Frame, HelperItem } from './host.js';
import { conditionIssue, faultIssue } from './issues.js';
import type { Entry } from './queue.js';
import { itemScopes, type Result } from './scope.js';
import { enqueue, failFast, type Run } from './state.js';

const DEFAULT_MAX_LOOPS = 10;

export interface Routing {
  run: Run;
  step: Step;
  hook: Hook;
  entry: Entry;
  execution: Result;
  /** Made anew for each expression, as `loop` changes on the way. */
  frame: () => Frame;
  /** Runs a step to the end of its own hooks, in the slot that this one holds. */
  runNow: (step: Step, entries: Entry[]) => Promise<void>;
}

export interface Routed {
  ran: boolean;
  jumped: boolean;
  /** Set when the step was queued again. */
  retryDelayMs?: number;
}

/** Ends a hook early. */
class Refused extends Error {}

export async function followHook(routing: Routing): Promise<Routed> {
  const { run, step, hook, execution, frame } = routing;
  const routed: Routed = { ran: false, jumped: false };
  const queued = new Set<Step>();
  try {
    for await (const item of runItems(run, hook, frame)) {
      if (run.stopped) return routed;
      await runItem(routing, item, queued);
      routed.ran = true;
    }
    routed.retryDelayMs = retry(routing, queued);
    const destination = await chooseJump(routing);
    if (destination && !run.stopped) {
      jump(routing, destination, queued);
      routed.jumped = true;
    }
  } catch (error) {
    if (!(error instanceof Refused)) {
      const fault: Fault = { ruleId: 'error', message: messageOf(error) };
      Object.assign(execution, { status: 'failed', fault: execution.fault ?? fault });
      execution.issues.push(faultIssue(step, fault));
      failFast(run);
    }
  }
  return routed;
}

function spend({ run, step, entry, execution }: Routing, action: string): void {
  const budget = run.config.settings.routing?.max_loops ?? DEFAULT_MAX_LOOPS;
  if (entry.scope.used.loops < budget) {
    entry.scope.used.loops++;
    return;
  }
  const message = `Routing loop budget exceeded (max_loops=${budget}): "${step.id}" did not ${action}.`;
  execution.issues.push(conditionIssue(step, `${step.id}/routing/loop_budget_exceeded`, message));
  throw new Refused();
}

function targetNamed({ run, step }: Routing, id: string): Step {
  const target = run.config.steps.get(id);
  if (!target) throw new Error(`"${step.id}" routes to "${id}", but no step has that name.`);
  return target;
}

/** One entry, or with `fanout: map` one for each item of the step that routes. */
function entriesFor(
  { run, step, entry, execution }: Routing,
  target: Step,
  wish: Omit<Entry, 'scope'>,
): Entry[] {
  const loop = Array.isArray(execution.output) && (run.loops.opened.get(step) ?? execution.across);
  const scopes =
    loop && target.definition.fanout === 'map' && !run.loops.driving.has(target)
      ? itemScopes(loop, entry.scope)
      : [scopeOfTarget(run, target, entry.scope)];
  return scopes.map((scope) => ({ ...wish, scope, routedBy: [step.id] }));
}

async function runItem(routing: Routing, item: HelperItem, queued: Set<Step>): Promise<void> {
  const { run, entry } = routing;
  spend(routing, `run "${nameOf(item)}"`);
  if (item.step === undefined) {
    const execution = await callHelper(run, item, routing.frame());
    entry.scope.results.set(item.as ?? nameOf(item), execution);
    if (execution.status === 'failed') throw new Error(`"${nameOf(item)}" failed: ${whyFailed(execution)}`);
    routing.execution.issues.push(...execution.issues.filter(({ kind }) => kind === 'finding'));
    return;
  }

  const target = targetNamed(routing, item.step);
  const { event } = entry;
  const scope = scopeOfTarget(run, target, entry.scope);
  for (const ancestor of missingAncestors(run, target, scope, event)) {
    const node = run.queue.node(ancestor);
    // Recording never waits for a hook or for a slot, so this wait ends.
    if (node.active > 0) await node.recorded;
    else if (missingAncestors(run, target, scope, event).includes(ancestor)) {
      await routing.runNow(ancestor, [{ scope: scopeOfTarget(run, ancestor, scope), event }]);
    }
  }
  // Queued first, so that a jump of the target can cancel them. They wait, as the target is busy.
  await run.queue.hold(run.queue.node(target), () => {
    for (const step of queueDescendants(run, target, { scope, event })) queued.add(step);
    return routing.runNow(target, entriesFor(routing, target, { event, args: item.with }));
  });
  const result = scope.results.get(target.id);
  if (item.as && result) entry.scope.results.set(item.as, result);
}

/** The delay before the retry, or undefined when there is none. */
function retry({ run, step, hook, entry, execution }: Routing, queued: Set<Step>): number | undefined {
  const { max = 0, backoff } = hook.retry ?? {};
  const used = entry.scope.used.retries.get(step.id) ?? 0;
  const { criticality } = step.definition;
  // Such a step did its work; doing it again would repeat the effect and not change the verdict.
  const onlyObjected = !execution.issues.some((issue) => issue.kind === 'error');
  if (
    used >= max ||
    run.stopped ||
    (onlyObjected && (criticality === 'external' || criticality === 'internal'))
  ) {
    return undefined;
  }
  entry.scope.used.retries.set(step.id, used + 1);
  enqueue(run, step, entry);
  for (const descendant of queueDescendants(run, step, entry)) queued.add(descendant);
  return (toMilliseconds(backoff?.delay_ms) ?? 0) * (backoff?.mode === 'exponential' ? 2 ** used : 1);
}

interface Destination {
  id: string;
  event: EventName | undefined;
}

async function chooseJump({ run, hook, frame }: Routing): Promise<Destination | undefined> {
  for (const rule of hook.transitions ?? []) {
    if (!(await evaluateKey(run, frame(), 'when', rule.when))) continue;
    return rule.to ? { id: rule.to, event: rule.goto_event ?? hook.goto_event } : undefined;
  }
  const computed = await evaluateKey(run, frame(), 'goto_js', hook.goto_js);
  const id = typeof computed === 'string' && computed ? computed : hook.goto;
  return id ? { id, event: hook.goto_event } : undefined;
}

function jump(routing: Routing, destination: Destination, queued: Set<Step>): void {
  const { run, step, entry } = routing;
  spend(routing, `jump to "${destination.id}"`);
  const target = targetNamed(routing, destination.id);
  const event = destination.event ?? entry.event;
  const scope = scopeOfTarget(run, target, entry.scope);

  for (const descendant of descendantsOf(step)) {
    if (!queued.has(descendant)) run.queue.remove(run.queue.node(descendant), entry.scope);
  }
  for (const ancestor of missingAncestors(run, target, scope, event)) {
    if (run.queue.node(ancestor).active > 0) continue;
    enqueue(run, ancestor, { scope: scopeOfTarget(run, ancestor, scope), event });
  }
  for (const wish of entriesFor(routing, target, { event })) enqueue(run, target, wish);
  queueDescendants(run, target, { scope, event });
}

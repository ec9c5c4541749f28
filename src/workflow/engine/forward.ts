/** What comes along when routing runs a step: the ancestors that it still needs, and its descendants. */
import { ancestorsOf, descendantsOf, inDependencyOrder, reachable, type Step } from '../../config/config.js';
import type { EventName } from '../../lib/domain/context.js';
import { runsIn, type Loop } from './loops.js';
import type { Entry } from './queue.js';
import { lookUp, plainView, type Scope } from './scope.js';
import { enqueue, type Run } from './state.js';

function leave(scope: Scope, mustLeave: (loop: Loop) => boolean): Scope {
  return scope.item && mustLeave(scope.item.loop) ? leave(scope.item.parent, mustLeave) : scope;
}

/** A target runs in the scope that routed to it, unless it is what makes that scope, or comes before that. */
export const scopeOfTarget = (run: Run, target: Step, scope: Scope): Scope =>
  leave(
    scope,
    (loop) =>
      !runsIn(run.loops, target, loop) && (loop.owner === target || ancestorsOf(loop.owner).has(target)),
  );

/** Queues the descendants of a step that routing runs, and returns them. */
export function queueDescendants(run: Run, target: Step, { scope, event }: Entry): Step[] {
  const { plan } = run;
  const descendants = [...descendantsOf(target)].filter(
    (step) => !plan.routingOnly.has(step) && !plan.eventObjection(step, event) && !plan.tagObjection(step),
  );
  for (const step of descendants) {
    // A step that reduces a loop runs outside it.
    const isOutside = (loop: Loop): boolean =>
      !runsIn(run.loops, step, loop) && ancestorsOf(step).has(loop.owner);
    enqueue(run, step, { scope: leave(scope, isOutside), event });
  }
  return descendants;
}

/** The ancestors that match the event and have not executed, parents first. */
export function missingAncestors(run: Run, target: Step, scope: Scope, event: EventName | undefined): Step[] {
  const isPending = (step: Step): boolean =>
    (lookUp(plainView(scope), step.id)?.status ?? 'skipped') === 'skipped';
  const pending = [...reachable([target], (step) => step.parents.filter(isPending))].sort(
    (a, b) => a.index - b.index,
  );
  return inDependencyOrder(pending).filter(
    (step) => !run.plan.eventObjection(step, event) && !run.plan.tagObjection(step),
  );
}

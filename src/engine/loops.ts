/** Which steps run once per item of which forEach step. This much follows from the config alone. */
import { inDependencyOrder, type Config, type Step } from '../config/config.js';
import type { StepTraits } from './host.js';

/** A list of items, each of which gets a scope. */
export interface Loop {
  /** The step that gives the items. */
  owner: Step;
  /** The loop that the owner itself runs in. */
  outer?: Loop;
}

export interface Loops {
  /** The loop that a forEach step opens. */
  opened: Map<Step, Loop>;
  /** The loops that a mapped step's dependencies are in. The first that has items drives it. */
  driving: Map<Step, Loop[]>;
}

/** `forEach: <step>` and `forEach: {items}` repeat the step itself, where `true` repeats its dependents. */
export const repeatsItself = ({ definition }: Step): boolean =>
  Boolean(definition.forEach) && definition.forEach !== true;

export const opensLoop = ({ definition }: Step): boolean => definition.forEach === true;

export function isWithin(loop: Loop | undefined, outer: Loop): boolean {
  return loop !== undefined && (loop === outer || isWithin(loop.outer, outer));
}

export function findLoops({ steps }: Config, traits: (step: Step) => StepTraits): Loops {
  const loops: Loops = { opened: new Map(), driving: new Map() };
  for (const step of inDependencyOrder(steps.values())) {
    const { fanout, reduce } = step.definition;
    const reduces = fanout ? fanout === 'reduce' : (reduce ?? traits(step).reduces);
    const offered = step.parents.flatMap(
      (parent) => loops.opened.get(parent) ?? loops.driving.get(parent) ?? [],
    );
    // Of two related loops the inner one drives, as its scopes lie inside those of the outer.
    const driving = [...new Set(offered)].filter(
      (loop) => !offered.some((other) => isWithin(other.outer, loop)),
    );
    if (repeatsItself(step)) {
      const own = { owner: step };
      loops.opened.set(step, own);
      loops.driving.set(step, [own]);
      continue;
    }
    if (!reduces && driving.length > 0) loops.driving.set(step, driving);
    if (opensLoop(step)) loops.opened.set(step, { owner: step, outer: loops.driving.get(step)?.[0] });
  }
  return loops;
}

export const runsIn = (loops: Loops, step: Step, loop: Loop): boolean =>
  loops.driving.get(step)?.some((driver) => isWithin(driver, loop)) ?? false;

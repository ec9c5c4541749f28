/** Which steps run once per item of which forEach step. This much follows from the config alone. */
import { inDependencyOrder, type Config, type Step } from '../../config/config.js';
import { keyPosition } from '../../config/positions.js';
import { refusal } from '../../config/problems.js';
import { unique } from '../../lib/util/values.js';
import type { StepTraits } from './host.js';

const MAX_NESTING = 20;

/** A list of items, each of which gets a scope. */
export interface Loop {
  /** The step that gives the items. */
  owner: Step;
  /** The loop that the owner itself runs in. */
  outer?: Loop;
  /** How many steps run once for each item. */
  mappedSteps: number;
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

const loopsAround = ({ outer }: Loop): Loop[] => (outer ? [outer, ...loopsAround(outer)] : []);

export function findLoops({ steps }: Config, traits: (step: Step) => StepTraits): Loops {
  const loops: Loops = { opened: new Map(), driving: new Map() };
  for (const step of inDependencyOrder(steps.values())) {
    const { fanout, reduce } = step.definition;
    const reduces = fanout ? fanout === 'reduce' : (reduce ?? traits(step).reduces);
    const offered = step.parents.flatMap(
      (parent) => loops.opened.get(parent) ?? loops.driving.get(parent) ?? [],
    );
    // Of two related loops the inner one drives, as its scopes lie inside those of the outer.
    const outer = new Set(offered.flatMap(loopsAround));
    const driving = unique(offered).filter((loop) => !outer.has(loop));
    if (repeatsItself(step)) {
      const own = { owner: step, mappedSteps: 0 };
      loops.opened.set(step, own);
      loops.driving.set(step, [own]);
      continue;
    }
    if (!reduces && driving.length > 0) loops.driving.set(step, driving);
    if (opensLoop(step)) loops.opened.set(step, nestedLoop(step, loops.driving.get(step)?.[0]));
  }
  for (const [driver] of loops.driving.values()) if (driver) driver.mappedSteps++;
  return loops;
}

function nestedLoop(owner: Step, outer: Loop | undefined): Loop {
  const loop = { owner, outer, mappedSteps: 0 };
  if (loopsAround(loop).length < MAX_NESTING) return loop;
  throw refusal(
    keyPosition(owner.definition, 'forEach'),
    `With "${owner.id}", forEach loops nest more than ${MAX_NESTING} deep.`,
    'End an outer loop first, with a step that has `fanout: reduce`.',
  );
}

export const runsIn = (loops: Loops, step: Step, loop: Loop): boolean =>
  loops.driving.get(step)?.some((driver) => isWithin(driver, loop)) ?? false;

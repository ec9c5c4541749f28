import type { Dictionary } from '../lib/util/values.js';
import type { Settings } from './settings-keys.js';
import type { CommonKeys } from './step-keys.js';

export type StepDefinition = CommonKeys & Dictionary;

/** A config that has passed every check. It is the only thing that the engine runs. */
export interface Config {
  /** The path or URL of its file. */
  location: string;
  /** As written, after merging. */
  settings: Settings;
  /** In the order in which they were declared. */
  steps: Map<string, Step>;
  /** What `imports` brought in, by id. */
  workflows: Map<string, Config>;
}

export interface Step {
  id: string;
  type: string;
  definition: StepDefinition;
  /** Its place in the order of declaration. */
  index: number;
  /** `depends_on`: every entry must be met, by any one of its members. */
  needs: string[][];
  parents: Step[];
  children: Step[];
  continueOnFailure: boolean;
  /** The name of its schema, when it names one. */
  schema?: string;
}

export const schemaOf = (definition: CommonKeys): string | Dictionary | undefined =>
  definition.schema ?? definition.output_schema;

/** All that can be reached from `start` by `next`, without `start` itself. */
export function reachable(start: Step[], next: (step: Step) => Step[]): Set<Step> {
  const found = new Set(start.flatMap(next));
  // A set also visits what is added while it is walked.
  for (const step of found) next(step).forEach((other) => found.add(other));
  return found;
}

export const ancestorsOf = (...steps: Step[]): Set<Step> => reachable(steps, (step) => step.parents);

export const descendantsOf = (step: Step): Set<Step> => reachable([step], (other) => other.children);

/** Parents before children, and otherwise as given. Steps on a cycle, and those after it, are left out. */
export function inDependencyOrder(steps: Iterable<Step>): Step[] {
  const members = new Set(steps);
  const waiting = new Map([...members].map((s) => [s, s.parents.filter((p) => members.has(p)).length]));
  const order = [...members].filter((step) => waiting.get(step) === 0);
  for (const step of order) {
    for (const child of step.children) {
      const left = (waiting.get(child) ?? 0) - 1;
      waiting.set(child, left);
      if (left === 0) order.push(child);
    }
  }
  return order;
}

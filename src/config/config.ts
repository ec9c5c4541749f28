/** The loaded config, its steps, and queries on their dependency graph. */
import type { Dictionary } from '../lib/util/values.js';
import type { Settings } from './settings-keys.js';
import type { CommonKeys } from './step-keys.js';

export type StepDefinition = CommonKeys & Dictionary;

/** A config that has passed every check. It is the only thing that the engine runs. */
export interface Config {
  /** The path or URL of its file. */
  location: string;
  /** The top-level keys, after `extends` is merged in. */
  settings: Settings;
  /** In the order in which they were declared. */
  steps: Map<string, Step>;
  /** The workflows from `imports`, by id. */
  workflows: Map<string, Config>;
}

export interface Step {
  id: string;
  type: string;
  definition: StepDefinition;
  /** The step's position in the config, from 0. */
  index: number;
  /** `depends_on`: the step needs every entry. An entry lists alternatives (`a|b`), and one of them is enough. */
  needs: string[][];
  parents: Step[];
  children: Step[];
  continueOnFailure: boolean;
  /** Set when `schema` is a name, not a JSON Schema or a path. */
  schema?: string;
}

export const schemaOf = (definition: CommonKeys): string | Dictionary | undefined =>
  definition.schema ?? definition.output_schema;

/** The steps that `next` leads to from `start`, at any distance. A start step is included only if it is reached too. */
export function reachableSteps(start: Step[], next: (step: Step) => Step[]): Set<Step> {
  const found = new Set(start.flatMap(next));
  // Iterating a Set also visits the items that are added during the loop.
  for (const step of found) next(step).forEach((other) => found.add(other));
  return found;
}

export const ancestorsOf = (...steps: Step[]): Set<Step> => reachableSteps(steps, (step) => step.parents);

export const descendantsOf = (step: Step): Set<Step> => reachableSteps([step], (other) => other.children);

/** Topological sort: parents come before children. Steps on a cycle, and their dependents, are left out. */
export function sortByDependencies(steps: Iterable<Step>): Step[] {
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

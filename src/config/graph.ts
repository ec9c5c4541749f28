import type { Position, Problem } from '../lib/domain/problem.js';
import { toList } from '../lib/util/values.js';
import { schemaOf, sortByDependencies, type Step, type StepDefinition } from './config.js';
import { hasLiquid } from './lang/templates.js';
import { itemPosition, valuePosition } from './positions.js';
import { createHintFunction } from './problems.js';

export const stepTypeOf = (definition: { type?: unknown }): string =>
  definition.type === 'logger' ? 'log' : String(definition.type ?? 'ai');

/** Builds the dependency graph from `depends_on`. Reports unknown steps and cycles. */
export function buildStepGraph(definitions: [string, StepDefinition][]): {
  steps: Map<string, Step>;
  problems: Problem[];
} {
  const steps = new Map(definitions.map(([id, definition], index) => [id, toStep(id, definition, index)]));
  const problems: Problem[] = [];
  const hintFor = createHintFunction([...steps.keys()]);
  for (const step of steps.values()) {
    for (const [name, at] of edgesOf(step)) {
      const parent = steps.get(name);
      if (parent) {
        step.parents.push(parent);
        parent.children.push(step);
      } else {
        const message = `"${step.id}" depends on "${name}", but no step has that name.`;
        problems.push({ severity: 'error', at, message, hint: hintFor(name) });
      }
    }
  }
  return { steps, problems: [...problems, ...findCycles([...steps.values()]).map(cycleProblem)] };
}

export function toStep(id: string, definition: StepDefinition, index: number): Step {
  const { depends_on, forEach, criticality, continue_on_failure } = definition;
  const schema = schemaOf(definition);
  const entries = [...toList(depends_on), hasLiquid(String(forEach)) ? undefined : forEach].filter(
    (entry) => typeof entry === 'string',
  );
  return {
    id,
    type: stepTypeOf(definition),
    definition,
    index,
    needs: entries.map((entry) => entry.split('|').map((name) => name.trim())),
    parents: [],
    children: [],
    continueOnFailure: continue_on_failure ?? criticality === 'info',
    schema: typeof schema === 'string' && /^[\w-]+$/.test(schema) ? schema : undefined,
  };
}

/** The names that a step depends on, each with the position of its first mention. */
function edgesOf({ needs, definition }: Step): Map<string, Position | undefined> {
  const edges = new Map<string, Position | undefined>();
  needs.forEach((members, index) => {
    const isListed = index < toList(definition.depends_on).length;
    const at = isListed
      ? itemPosition(definition, 'depends_on', index)
      : valuePosition(definition, 'forEach');
    for (const name of members) if (!edges.has(name)) edges.set(name, at);
  });
  return edges;
}

/** Every unsortable step has an unsortable parent, so following those parents leads to a cycle. */
function findCycles(steps: Step[]): Step[][] {
  const ordered = new Set(sortByDependencies(steps));
  const seen = new Set(ordered);
  return steps.flatMap((start) => {
    const path: Step[] = [];
    let step: Step | undefined = start;
    for (; step && !seen.has(step); step = step.parents.find((parent) => !ordered.has(parent))) {
      seen.add(step);
      path.push(step);
    }
    return step && path.includes(step) ? [path.slice(path.indexOf(step))] : [];
  });
}

function cycleProblem(cycle: Step[]): Problem {
  const related = cycle.map((step, index) => {
    const parent = cycle[(index + 1) % cycle.length]?.id ?? step.id;
    return { at: edgesOf(step).get(parent), message: `"${step.id}" depends on "${parent}"` };
  });
  return {
    severity: 'error',
    at: related[0]?.at,
    message: `Circular dependency: ${[...cycle, ...cycle.slice(0, 1)].map((step) => step.id).join(' → ')}.`,
    related,
    hint: 'Remove one link of the cycle. To repeat a step, use `goto`.',
  };
}

import type { Position, Problem } from '../core/problem.js';
import { toList, unique } from '../core/values.js';
import { chooseFrom } from './check-keys.js';
import { inDependencyOrder, schemaOf, type Step, type StepDefinition } from './config.js';
import { itemPosition, valuePosition } from './positions.js';

export const typeOf = (definition: { type?: unknown }): string =>
  definition.type === 'logger' ? 'log' : String(definition.type ?? 'ai');

/** Links the steps by `depends_on`, and reports what keeps them from being a graph without cycles. */
export function linkSteps(definitions: [string, StepDefinition][]): {
  steps: Map<string, Step>;
  problems: Problem[];
} {
  const steps = new Map(definitions.map(([id, definition], index) => [id, toStep(id, definition, index)]));
  const problems: Problem[] = [];
  for (const step of steps.values()) {
    for (const name of unique(step.needs.flat())) {
      const parent = steps.get(name);
      if (parent) {
        step.parents.push(parent);
        parent.children.push(step);
      } else {
        const message = `"${step.id}" depends on "${name}", but no step has that name.`;
        const hint = chooseFrom(name, [...steps.keys()]);
        problems.push({ severity: 'error', at: edgePosition(step, name), message, hint });
      }
    }
  }
  return { steps, problems: [...problems, ...findCycles([...steps.values()]).map(cycleProblem)] };
}

function toStep(id: string, definition: StepDefinition, index: number): Step {
  const { depends_on, forEach, criticality, continue_on_failure } = definition;
  const schema = schemaOf(definition);
  const entries = [...toList(depends_on), forEach].filter((entry) => typeof entry === 'string');
  return {
    id,
    type: typeOf(definition),
    definition,
    index,
    needs: entries.map((entry) => entry.split('|').map((name) => name.trim())),
    parents: [],
    children: [],
    continueOnFailure: continue_on_failure ?? criticality === 'info',
    schema: typeof schema === 'string' && /^[\w-]+$/.test(schema) ? schema : undefined,
  };
}

function edgePosition({ needs, definition }: Step, parent: string): Position | undefined {
  const index = needs.findIndex((members) => members.includes(parent));
  return index < toList(definition.depends_on).length
    ? itemPosition(definition, 'depends_on', index)
    : valuePosition(definition, 'forEach');
}

/** Each step that cannot be ordered has a parent that cannot be either, so following those ends in a cycle. */
function findCycles(steps: Step[]): Step[][] {
  const ordered = new Set(inDependencyOrder(steps));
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
    return { at: edgePosition(step, parent), message: `"${step.id}" depends on "${parent}"` };
  });
  return {
    severity: 'error',
    at: related[0]?.at,
    message: `Circular dependency: ${[...cycle, ...cycle.slice(0, 1)].map((step) => step.id).join(' → ')}.`,
    related,
    hint: 'Remove one link of the cycle. To repeat a step, use `goto`.',
  };
}

import type { Position, Problem } from '../lib/domain/problem.js';
import { plural } from '../lib/util/text.js';
import { isDictionary, toList, type Dictionary } from '../lib/util/values.js';
import { checkKeys } from './check-keys.js';
import { checkSchedules } from './check-schedules.js';
import { checkSteps } from './check-steps.js';
import type { Step, StepDefinition } from './config.js';
import type { Grammar } from './grammar.js';
import { linkSteps, typeOf } from './graph.js';
import { chooseFrom } from './hints.js';
import { joinPrompts } from './merge.js';
import { entriesInOrder, keyPosition, valuePosition } from './positions.js';
import { refusal } from './problems.js';
import type { Settings } from './settings-keys.js';

const MAX_STEPS = 20_000;

export interface Checking {
  settings: Settings;
  steps: Map<string, Step>;
  problems: Problem[];
}

/** Finds every problem of a merged config in one pass. It consumes `data`. */
export async function checkConfig(data: Dictionary, grammar: Grammar, top?: Position): Promise<Checking> {
  const problems = await checkKeys({ value: data, path: '', at: top }, [grammar.settings]);
  const isWorkflow = 'id' in data || 'inputs' in data || 'outputs' in data;
  const missing = (key: string, hint: string): Problem => ({
    severity: 'error',
    at: top,
    message: `Missing required key \`${key}\`.`,
    hint,
  });
  if (!data.version && !isWorkflow) problems.push(missing('version', 'Add `version: "1.0"`.'));
  if (!data.steps) problems.push(missing('steps', 'Add `steps:`, or `extends: default`.'));

  const { memory } = data;
  if (isDictionary(memory) && memory.storage === 'file' && !memory.file) {
    const message = '`memory` needs `file` for `storage: file`.';
    problems.push({ severity: 'error', at: valuePosition(memory, 'storage'), message });
  }

  const written = isDictionary(data.steps) ? data.steps : {};
  const entries = entriesInOrder(written);
  const [oneTooMany] = entries[MAX_STEPS] ?? [];
  if (oneTooMany !== undefined) {
    const hint = 'Repeat a step with `forEach`, or move steps into workflows.';
    throw refusal(
      keyPosition(written, oneTooMany),
      `The config has more than ${plural(MAX_STEPS, 'step')}.`,
      hint,
    );
  }
  const definitions: [string, StepDefinition][] = [];
  for (const [id, value] of entries) {
    if (value === null) {
      delete written[id];
      continue;
    }
    const at = keyPosition(written, id);
    const found = await checkStep(id, value, at, grammar);
    if (isLeftover(value, found)) {
      const message = `"${id}" has nothing to run and changes no inherited step, so it is left out.`;
      for (const problem of found) if (problem.severity === 'warning') problems.push(problem);
      problems.push({ severity: 'warning', at, message });
      delete written[id];
      continue;
    }
    for (const problem of found) problems.push(problem);
    definitions.push([id, isDictionary(value) ? value : {}]);
  }

  const settings: Settings = data;
  const { steps, problems: graphProblems } = linkSteps(definitions);
  const all = [problems, graphProblems, checkSteps(steps, settings), await checkSchedules(steps, settings)];
  return { settings, steps, problems: all.flat() };
}

/** An entry that only turns off or adjusts a step that its base does not have. A misspelt key is no such entry. */
function isLeftover(step: unknown, problems: Problem[]): boolean {
  if (!isDictionary(step) || step.type || step.prompt) return false;
  const unknown = problems.filter(({ kind }) => kind === 'unknown-key');
  if (unknown.some(({ hint }) => hint)) return false;
  const isOff = Array.isArray(step.on) && step.on.length === 0;
  return isOff || (unknown.length > 0 && Object.keys(step).length === 0);
}

async function checkStep(
  id: string,
  value: unknown,
  at: Position | undefined,
  grammar: Grammar,
): Promise<Problem[]> {
  const path = `steps.${id}`;
  if (!isDictionary(value)) {
    return [
      { severity: 'error', at, message: `\`${path}\` must be a mapping.`, hint: 'Start with `type:`.' },
    ];
  }
  joinPrompts(value);
  const type = typeOf(value);
  const own = Object.hasOwn(grammar.types, type) ? grammar.types[type] : undefined;
  const wrongType = own ? forgottenType(value, path, at, grammar) : unknownType(value, grammar);
  if (own && !wrongType) return checkKeys({ value, path, at }, [grammar.common, own]);
  const common = await checkKeys({ value, path, at }, [grammar.common]);
  return [...toList(wrongType), ...common.filter((problem) => problem.kind !== 'unknown-key')];
}

function unknownType(step: Dictionary, { types }: Grammar): Problem {
  const type = typeOf(step);
  const hint =
    type === 'webhook'
      ? 'Use `http` to send a request, or `http_input` to receive one.'
      : chooseFrom(type, Object.keys(types));
  return {
    severity: 'error',
    at: valuePosition(step, 'type'),
    message: `Invalid step type "${type}".`,
    hint,
  };
}

/** A step with no `type` and no `prompt` that has what another type needs, such as `exec`. */
function forgottenType(
  step: Dictionary,
  path: string,
  at: Position | undefined,
  { types }: Grammar,
): Problem | undefined {
  if (step.type || step.prompt) return undefined;
  for (const [type, { keys }] of Object.entries(types)) {
    const key = keys.required?.find((name) => step[name]);
    if (!key) continue;
    const message = `\`${path}\` has \`${key}\`, but no \`type\`.`;
    return { severity: 'error', at, message, hint: `Add \`type: ${type}\`.` };
  }
  return undefined;
}

/** Checks a merged config and builds its steps. */
import type { Position, Problem } from '../lib/domain/problem.js';
import { plural } from '../lib/util/text.js';
import { isDictionary, toList, type Dictionary } from '../lib/util/values.js';
import { checkKeys } from './check-keys.js';
import { checkSchedules } from './check-schedules.js';
import { checkSteps } from './check-steps.js';
import type { CompiledSchema } from './compiled-schema.js';
import type { Step, StepDefinition } from './config.js';
import { buildStepGraph, stepTypeOf } from './graph.js';
import { entriesInOrder, keyPosition, memberPosition, setMember, valuePosition } from './positions.js';
import { chooseFrom, configError } from './problems.js';
import type { Settings } from './settings-keys.js';

const MAX_STEPS = 20_000;

interface CheckedConfig {
  settings: Settings;
  steps: Map<string, Step>;
  problems: Problem[];
}

/** Finds every problem of a merged config in one pass. Changes `data` in place. */
export async function checkConfig(
  data: Dictionary,
  schema: CompiledSchema,
  top?: Position,
): Promise<CheckedConfig> {
  const problems = await checkKeys({ value: data, path: '', at: top }, [schema.settings]);
  const isWorkflow = 'id' in data || 'inputs' in data || 'outputs' in data;
  const missing = (key: string, hint: string): Problem => ({
    severity: 'error',
    at: top,
    message: `Missing required key \`${key}\`.`,
    hint,
  });
  // `extends: default` brings both keys. Someone who only adds `version` loses the bundled review, unawares.
  const extend = 'Add `extends: default` to keep the bundled review';
  if (!data.steps)
    problems.push(missing('steps', isWorkflow ? 'Add `steps:`.' : `${extend}, or add \`steps:\`.`));
  else if (!data.version && !isWorkflow)
    problems.push(missing('version', `${extend}, or \`version: "1.0"\` to run only the steps here.`));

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
    throw configError(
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
    const found = await checkStep(id, value, at, schema);
    if (isOrphanOverride(value, found)) {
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
  const { steps, problems: graphProblems } = buildStepGraph(definitions);
  const all = [problems, graphProblems, checkSteps(steps, settings), await checkSchedules(steps, settings)];
  return { settings, steps, problems: all.flat() };
}

/** Whether the entry only disables or adjusts a step that no base config has. False if a key looks misspelt. */
function isOrphanOverride(step: unknown, problems: Problem[]): boolean {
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
  schema: CompiledSchema,
): Promise<Problem[]> {
  const path = `steps.${id}`;
  if (!isDictionary(value)) {
    return [
      { severity: 'error', at, message: `\`${path}\` must be a mapping.`, hint: 'Start with `type:`.' },
    ];
  }
  applyAppendPrompt(value);
  const type = stepTypeOf(value);
  const typeKeys = Object.hasOwn(schema.types, type) ? schema.types[type] : undefined;
  const wrongType = typeKeys ? missingTypeError(value, path, at, schema) : unknownTypeError(value, schema);
  if (typeKeys && !wrongType) return checkKeys({ value, path, at }, [schema.common, typeKeys]);
  const common = await checkKeys({ value, path, at }, [schema.common]);
  return [...toList(wrongType), ...common.filter((problem) => problem.kind !== 'unknown-key')];
}

/** Appends `appendPrompt` to `prompt`, unless that may name a file or a server, which is read only when the step runs. */
function applyAppendPrompt(step: Dictionary): void {
  const { prompt, appendPrompt } = step;
  const isReadLater = typeof prompt === 'string' ? /^\S+[./]\S+$/.test(prompt) : isDictionary(prompt);
  if (typeof appendPrompt !== 'string' || isReadLater) return;
  const member = memberPosition(step, 'prompt') ?? memberPosition(step, 'appendPrompt');
  setMember(step, 'prompt', prompt ? `${prompt}\n\n${appendPrompt}` : appendPrompt, member);
  delete step.appendPrompt;
}

function unknownTypeError(step: Dictionary, { types }: CompiledSchema): Problem {
  const type = stepTypeOf(step);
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

/** Reports a step that has no `type` and no `prompt`, but has a required key of another type, such as `exec`. */
function missingTypeError(
  step: Dictionary,
  path: string,
  at: Position | undefined,
  { types }: CompiledSchema,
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

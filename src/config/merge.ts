import { isDictionary, toList, unique, type Dictionary } from '../lib/util/values.js';
import { entriesInOrder, memberOf, setMember } from './positions.js';

const REPLACED_WHOLE = new Set(['schema', 'output_schema']);

/** `over` laid on `base`: mappings merge, anything else replaces, and null deletes. Neither is changed. */
export function mergeConfigs(base: Dictionary, over: Dictionary): Dictionary {
  const merged = mergeMaps(base, over, []);
  if (base.imports && over.imports) {
    const lists = [base.imports, over.imports].map((list) => toList(list));
    merged.imports = unique(lists.flat());
  }
  return merged;
}

function mergeMaps(base: Dictionary, over: Dictionary, path: string[]): Dictionary {
  const isStep = path.length === 2 && path[0] === 'steps';
  const merged: Dictionary = {};
  for (const [key, value] of entriesInOrder(base)) {
    const replaced = isStep && key === 'appendPrompt' && 'prompt' in over;
    if (over[key] !== null && !replaced) setMember(merged, key, value, memberOf(base, key));
  }
  for (const [key, value] of entriesInOrder(over)) {
    const inherited = Object.hasOwn(merged, key) ? merged[key] : undefined;
    if (value === null && Object.hasOwn(base, key)) continue;
    let result = value;
    if (isStep && key === 'appendPrompt' && inherited) result = `${inherited}\n\n${value}`;
    else if (isDictionary(inherited) && isDictionary(value) && !(isStep && REPLACED_WHOLE.has(key))) {
      result = mergeMaps(inherited, value, [...path, key]);
    }
    setMember(merged, key, result, memberOf(over, key));
  }
  return merged;
}

/** Renames `checks` to `steps` in one file. Where both name a step, `steps` wins. */
export function uniteSteps(file: Dictionary): void {
  if (!('checks' in file || 'steps' in file)) return;
  const lists = [file.checks, file.steps].filter((steps) => steps !== undefined && steps !== null);
  const united: Dictionary = {};
  for (const steps of lists.filter(isDictionary)) {
    for (const [id, step] of entriesInOrder(steps)) setMember(united, id, step, memberOf(steps, id));
  }
  // What is no mapping stays, for validation to point at.
  const steps = lists.find((list) => !isDictionary(list)) ?? united;
  setMember(file, 'steps', steps, memberOf(file, 'steps') ?? memberOf(file, 'checks'));
  delete file.checks;
}

/** Joins `appendPrompt` to `prompt`, unless that may name a file, which is only read when the step runs. */
export function joinPrompts(step: Dictionary): void {
  const { prompt, appendPrompt } = step;
  if (typeof appendPrompt !== 'string' || (typeof prompt === 'string' && /^\S+[./]\S+$/.test(prompt))) return;
  const member = memberOf(step, 'prompt') ?? memberOf(step, 'appendPrompt');
  setMember(step, 'prompt', prompt ? `${prompt}\n\n${appendPrompt}` : appendPrompt, member);
  delete step.appendPrompt;
}

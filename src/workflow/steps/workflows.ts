/** Calling a workflow: from a step, a hook or a tool. */
import { join } from 'node:path';
import { chooseFrom } from '../../config/hints.js';
import type { Config } from '../../config/config.js';
import { copyTree, memberOf, setMember } from '../../config/positions.js';
import { BUNDLED, readFirst } from '../../config/project.js';
import { mergeNotes } from '../../lib/domain/notes.js';
import type { RunResult, StepOutcome } from '../../lib/domain/result.js';
import { isDictionary, parseJson, unique, valueAt, type Dictionary } from '../../lib/util/values.js';
import { schemaViolations } from '../../lib/os/json-schema.js';
import type { StepCall } from './call.js';
import { folderOf } from './step-files.js';

export interface WorkflowCall {
  inputs: Dictionary;
  overrides?: Record<string, Dictionary>;
  outputMapping?: Record<string, string>;
  /** Goes between the caller's name and those of the inner steps. */
  name?: string;
  aiTimeoutMs?: number;
  /** Ends the workflow before the run itself ends. */
  signal?: AbortSignal;
}

/** By id, else as a file. */
export async function findWorkflow(call: StepCall, reference: string): Promise<Config> {
  const { workflows } = call.config;
  const imported = workflows.get(reference);
  if (imported) return imported;
  if (reference === call.config.settings.id) return call.config;
  if (reference === 'code-review') return call.services.load(join(BUNDLED, 'code-review.yaml'));
  if (/\.ya?ml$/.test(reference)) return loadWorkflowFile(call, 'workflow', reference);
  const hint =
    workflows.size > 0 ? chooseFrom(reference, [...workflows.keys()]) : 'List its file under `imports`.';
  throw new Error(`Workflow "${reference}" not found. ${hint}`);
}

export async function loadWorkflowFile(call: StepCall, key: string, path: string): Promise<Config> {
  const { project, load } = call.services;
  const file = await readFirst(project, path, unique([project.cwd, folderOf(call, key)]));
  if (!file) throw new Error(`There is no workflow file ${path}. Check the path.`);
  return load(file.path);
}

export async function callWorkflow(
  call: StepCall,
  workflow: Config,
  request: WorkflowCall,
): Promise<StepOutcome> {
  const inputs = await checkedInputs(workflow, request.inputs);
  const config = request.overrides ? await overridden(call, workflow, request.overrides) : workflow;
  const result = await call.runWorkflow(config, inputs, request);
  request.signal?.throwIfAborted();
  const { id, definition } = call.step;
  const output = result.outputs ?? undeclaredOutput(result);
  const mapping = Object.entries(request.outputMapping ?? {});
  const { content, basis, ...notes } = mergeNotes(result.steps);
  return {
    ...notes,
    output:
      mapping.length > 0
        ? Object.fromEntries(mapping.map(([name, path]) => [name, valueAt(output, path)]))
        : output,
    issues: result.steps
      .flatMap((step) => step.issues)
      .map((issue) => ({
        ...issue,
        ruleId: `${id}/${issue.ruleId}`,
        checkName: id,
        group: definition.group ?? id,
      })),
    failed: result.steps.some((step) => step.status === 'failed' && !step.continueOnFailure),
    inner: result.history,
  };
}

function withDefaults({ settings }: Config, given: Dictionary): Dictionary {
  const missing = (settings.inputs ?? []).filter(
    (input) => given[input.name] === undefined && 'default' in input,
  );
  return { ...given, ...Object.fromEntries(missing.map((input) => [input.name, input.default])) };
}

export async function checkedInputs(workflow: Config, given: Dictionary): Promise<Dictionary> {
  const inputs = withDefaults(workflow, given);
  const mistakes: string[] = [];
  for (const input of workflow.settings.inputs ?? []) {
    const { name, schema, required = true } = input;
    const value = inputs[name];
    if (value === undefined && required) mistakes.push(`required input "${name}" is missing`);
    if (value === undefined || !schema || value === input.default) continue;
    const reasons = await schemaViolations(schema, value);
    if (reasons.length === 0) continue;
    // Liquid gives only text, so `{{ 3 }}` or `{{ list | json }}` is the way to pass anything else.
    const parsed = typeof value === 'string' ? parseJson(value) : undefined;
    if (parsed !== undefined && (await schemaViolations(schema, parsed)).length === 0) inputs[name] = parsed;
    else mistakes.push(`input "${name}" ${reasons.join(', ')}`);
  }
  if (mistakes.length > 0) {
    throw new Error(
      `Invalid workflow inputs for "${workflow.settings.id ?? workflow.location}": ${mistakes.join('; ')}.`,
    );
  }
  return inputs;
}

function overridden(
  call: StepCall,
  workflow: Config,
  overrides: Record<string, Dictionary>,
): Promise<Config> {
  const data = copyTree(workflow.settings);
  for (const [id, keys] of Object.entries(overrides)) {
    const step = data.steps?.[id];
    if (isDictionary(step)) {
      for (const [key, value] of Object.entries(keys)) setMember(step, key, value, memberOf(keys, key));
    } else {
      call.services.log.warn(`${call.step.id}: cannot override "${id}", as the workflow has no such step.`);
    }
  }
  return call.services.load({ data, location: workflow.location });
}

function undeclaredOutput({ steps }: RunResult): Dictionary {
  const ran = steps.filter((step) => step.status !== 'skipped');
  const [sole] = ran;
  if (!sole || ran.length > 1) return Object.fromEntries(ran.map((step) => [step.step, step.output]));
  return isDictionary(sole.output) ? sole.output : { result: sole.output };
}

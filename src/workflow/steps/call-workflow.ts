/** Calls a nested workflow from a step, a hook or a tool. */
import { join } from 'node:path';
import type { Config, Step } from '../../config/config.js';
import type { ConfigSource } from '../../config/load.js';
import { copyWithPositions, memberPosition, setMember } from '../../config/positions.js';
import { chooseFrom } from '../../config/problems.js';
import { DEFAULTS_DIR, readFirstExisting } from '../../config/project.js';
import { missingKeyOf, type RunResult, type StepOutcome } from '../../lib/domain/result.js';
import { mergeNotes } from '../../lib/domain/step-notes.js';
import { schemaViolations } from '../../lib/os/json-schema.js';
import type { Log } from '../../lib/util/log.js';
import { isDictionary, parseJson, unique, valueAt, type Dictionary } from '../../lib/util/values.js';
import type { StepFiles } from './templates.js';

/** The step that calls a workflow. */
export interface WorkflowCaller {
  step: Step;
  config: Config;
  files: StepFiles;
  load(source: ConfigSource): Promise<Config>;
  runWorkflow(config: Config, inputs: Dictionary, options: WorkflowOptions): Promise<RunResult>;
  log: Log;
}

interface WorkflowOptions {
  /** Goes into step paths, between the caller's id and the ids of the nested steps. */
  name?: string;
  aiTimeoutMs?: number;
  /** Cancels the workflow without cancelling the whole run. */
  signal?: AbortSignal;
}

interface WorkflowRequest extends WorkflowOptions {
  inputs: Dictionary;
  overrides?: Record<string, Dictionary>;
  outputMapping?: Record<string, string>;
}

/** What it takes to find a workflow and load it. */
type WorkflowFinder = Omit<WorkflowCaller, 'runWorkflow'>;

/** `reference` is a workflow's id or the path of a YAML file. */
export async function findWorkflow(caller: WorkflowFinder, reference: string): Promise<Config> {
  const { workflows } = caller.config;
  const imported = workflows.get(reference);
  if (imported) return imported;
  if (reference === caller.config.settings.id) return caller.config;
  if (reference === 'code-review') return caller.load(join(DEFAULTS_DIR, 'code-review.yaml'));
  if (/\.ya?ml$/.test(reference)) return loadWorkflowFile(caller, 'workflow', reference);
  const hint =
    workflows.size > 0 ? chooseFrom(reference, [...workflows.keys()]) : 'List its file under `imports`.';
  throw new Error(`Workflow "${reference}" not found. ${hint}`);
}

export async function loadWorkflowFile(caller: WorkflowFinder, key: string, path: string): Promise<Config> {
  const { project, folderOf } = caller.files;
  const file = await readFirstExisting(project, path, unique([project.cwd, folderOf(key)]));
  if (!file) throw new Error(`There is no workflow file ${path}. Check the path.`);
  return caller.load(file.path);
}

export async function callWorkflow(
  caller: WorkflowCaller,
  workflow: Config,
  request: WorkflowRequest,
): Promise<StepOutcome> {
  const inputs = await validateWorkflowInputs(workflow, request.inputs);
  const config = request.overrides ? await applyOverrides(caller, workflow, request.overrides) : workflow;
  const result = await caller.runWorkflow(config, inputs, request);
  request.signal?.throwIfAborted();
  const { id, definition } = caller.step;
  const output = result.outputs ?? defaultOutput(result);
  const mapping = Object.entries(request.outputMapping ?? {});
  // The engine's host counts the usage of every nested run.
  const { content, reviewCache, usage, ...notes } = mergeNotes(result.steps);
  return {
    ...notes,
    missingKey: result.steps.map(missingKeyOf).find(Boolean),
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

export async function validateWorkflowInputs(workflow: Config, given: Dictionary): Promise<Dictionary> {
  const inputs = { ...given };
  const mistakes: string[] = [];
  for (const input of workflow.settings.inputs ?? []) {
    const { name, schema, required = true } = input;
    if (inputs[name] === undefined && 'default' in input) inputs[name] = input.default;
    const value = inputs[name];
    if (value === undefined && required) mistakes.push(`required input "${name}" is missing`);
    if (value === undefined || !schema || value === input.default) continue;
    const reasons = await schemaViolations(schema, value);
    if (reasons.length === 0) continue;
    // Liquid renders only text, so other types arrive as JSON: `{{ 3 }}` or `{{ list | json }}`.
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

export function applyOverrides(
  caller: WorkflowFinder,
  workflow: Config,
  overrides: Record<string, Dictionary>,
): Promise<Config> {
  const data = copyWithPositions(workflow.settings);
  for (const [id, keys] of Object.entries(overrides)) {
    const step = data.steps?.[id];
    if (isDictionary(step)) {
      for (const [key, value] of Object.entries(keys)) setMember(step, key, value, memberPosition(keys, key));
    } else {
      caller.log.warn(`${caller.step.id}: cannot override "${id}", as the workflow has no such step.`);
    }
  }
  return caller.load({ data, location: workflow.location });
}

/** The output of a workflow that declares no `outputs`. */
function defaultOutput({ steps }: RunResult): Dictionary {
  const ran = steps.filter((step) => step.status !== 'skipped');
  const [first] = ran;
  if (!first || ran.length > 1) return Object.fromEntries(ran.map((step) => [step.step, step.output]));
  return isDictionary(first.output) ? first.output : { result: first.output };
}

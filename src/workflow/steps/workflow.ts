import { dirname } from 'node:path';
import { toMilliseconds } from '../../config/durations.js';
import * as k from '../../config/keys.js';
import { expandActionsStyle, expandServerSettings, expandVariables } from '../../config/lang/expand.js';
import { renderText } from '../../config/lang/templates.js';
import { readFirstExisting } from '../../config/project.js';
import { parseYaml } from '../../config/yaml.js';
import type { StepOutcome } from '../../lib/domain/result.js';
import { isDictionary, unique, type Dictionary } from '../../lib/util/values.js';
import { callWorkflow, findWorkflow, loadWorkflowFile } from './call-workflow.js';
import { createStepFiles, createWorkflowCaller, type StepCall } from './call.js';
import type { StepFiles, TemplateRenderer } from './templates.js';

const args = k.dictionary(
  'The inputs to pass. Strings are Liquid, `{expression: js}` is evaluated, and the rest is literal.',
);
const overrides = k.mapOf(k.dictionary(), "Replaces keys of the workflow's steps, by step id.");

export const keys = k.object(
  {
    workflow: k.text('The id of an imported workflow.'),
    config: k.text('The path of a config file. Use it instead of `workflow`.'),
    args,
    workflow_inputs: { ...args, description: 'Another name for `args`.' },
    overrides,
    workflow_overrides: { ...overrides, description: 'Another name for `overrides`.' },
    output_mapping: k.mapOf(
      k.text(),
      'Maps new names to outputs or dotted paths. Other outputs are dropped.',
    ),
    timeout: k.duration('ms', "The default timeout for the workflow's ai steps."),
  },
  { description: 'Runs another workflow.' },
);

export type WorkflowKeys = k.ValueOf<typeof keys>;
type Call = StepCall<WorkflowKeys>;

export async function run(call: Call): Promise<StepOutcome> {
  const { keys: settings, rawKeys } = call;
  const caller = createWorkflowCaller(call);
  const workflow = settings.config
    ? await loadWorkflowFile(caller, 'config', settings.config)
    : await findWorkflow(caller, settings.workflow ?? '');
  return callWorkflow(caller, workflow, {
    inputs: await renderWorkflowInputs(call),
    overrides: rawKeys.overrides ?? rawKeys.workflow_overrides,
    outputMapping: settings.output_mapping,
    aiTimeoutMs: toMilliseconds(settings.timeout),
  });
}

export async function renderWorkflowInputs(call: Call): Promise<Dictionary> {
  const inputs: Dictionary = {};
  const rawArgs = call.rawKeys.args ?? call.rawKeys.workflow_inputs ?? {};
  for (const [name, value] of Object.entries(call.keys.args ?? call.keys.workflow_inputs ?? {})) {
    if (typeof value === 'string') inputs[name] = await renderText(value, call.scope());
    else if (isDictionary(value) && typeof value.expression === 'string') {
      inputs[name] = await call.evaluate(rawArgs[name] as Dictionary, 'expression', {
        loadConfig: (path: string) => loadDataFile(path, call, createStepFiles(call)),
      });
    } else {
      inputs[name] = expandServerSettings(
        name,
        rawArgs[name],
        (text) => expandVariables(text, call.env),
        (text) => expandActionsStyle(text, call.env),
      );
    }
  }
  return inputs;
}

/** The `loadConfig()` function that an input's `expression` can call. */
async function loadDataFile(
  path: string,
  renderer: TemplateRenderer,
  { project, folderOf }: StepFiles,
): Promise<unknown> {
  const file = await readFirstExisting(project, path, unique([folderOf('type'), project.cwd]));
  if (!file) throw new Error(`loadConfig: there is no file ${path}.`);
  // A `{% readfile %}` path in the data file is relative to that file.
  const readRelative = async (other: string): Promise<string | undefined> =>
    (await readFirstExisting(project, other, [dirname(file.path), project.root]))?.text;
  const text = file.text.includes('{% readfile')
    ? await renderText(file.text, { ...renderer.scope(), readFile: readRelative })
    : file.text;
  // What the file's Liquid has added may be a stranger's text.
  return expandServerSettings('', parseYaml({ location: file.path, name: path, text }), (value) =>
    text === file.text || file.text.includes(value) ? expandVariables(value, renderer.env) : value,
  );
}

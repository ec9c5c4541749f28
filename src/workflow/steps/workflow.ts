import { dirname } from 'node:path';
import { toMilliseconds } from '../../config/durations.js';
import * as k from '../../config/keys.js';
import { readFirst } from '../../config/project.js';
import { parseYaml } from '../../config/yaml.js';
import type { StepOutcome } from '../../lib/domain/result.js';
import { isDictionary, unique, type Dictionary } from '../../lib/util/values.js';
import { renderText } from '../../config/lang/templates.js';
import type { StepCall } from './call.js';
import { folderOf } from './step-files.js';
import { callWorkflow, findWorkflow, loadWorkflowFile } from './workflows.js';

const args = k.dictionary(
  'Its inputs. Strings are Liquid, `{expression: js}` is evaluated, and the rest is literal.',
);
const overrides = k.mapOf(k.dictionary(), 'Replaces keys of its steps, by step.');

export const keys = k.shape(
  {
    workflow: k.text('The id of an imported workflow.'),
    config: k.text('Instead, the path of a config file.'),
    args,
    workflow_inputs: { ...args, description: 'Another name for `args`.' },
    overrides,
    workflow_overrides: { ...overrides, description: 'Another name for `overrides`.' },
    output_mapping: k.mapOf(k.text(), 'New names for outputs or dotted paths. Only these remain.'),
    timeout: k.duration('ms', 'The default for its ai steps.'),
  },
  { description: 'Runs another workflow.' },
);

type Call = StepCall<k.ValueOf<typeof keys>>;

export async function run(call: Call): Promise<StepOutcome> {
  const { keys: own, written } = call;
  const workflow = own.config
    ? await loadWorkflowFile(call, 'config', own.config)
    : await findWorkflow(call, own.workflow ?? '');
  return callWorkflow(call, workflow, {
    inputs: await inputsOf(call),
    overrides: written.overrides ?? written.workflow_overrides,
    outputMapping: own.output_mapping,
    aiTimeoutMs: toMilliseconds(own.timeout),
  });
}

export async function inputsOf(call: Call): Promise<Dictionary> {
  const inputs: Dictionary = {};
  const written = call.written.args ?? call.written.workflow_inputs ?? {};
  for (const [name, value] of Object.entries(call.keys.args ?? call.keys.workflow_inputs ?? {})) {
    if (typeof value === 'string') inputs[name] = await renderText(value, call.scope());
    else if (isDictionary(value) && typeof value.expression === 'string') {
      inputs[name] = await call.evaluate(written[name] as Dictionary, 'expression', {
        loadConfig: (path: string) => readData(call, path),
      });
    } else inputs[name] = value;
  }
  return inputs;
}

async function readData(call: Call, path: string): Promise<unknown> {
  const { project } = call.services;
  const file = await readFirst(project, path, unique([folderOf(call, 'type'), project.cwd]));
  if (!file) throw new Error(`loadConfig: there is no file ${path}.`);
  // Such files pull in long texts with `{% readfile %}`, beside themselves.
  const beside = async (other: string): Promise<string | undefined> =>
    (await readFirst(project, other, [dirname(file.path), project.root]))?.text;
  const text = file.text.includes('{% readfile')
    ? await renderText(file.text, { ...call.scope(), readFile: beside })
    : file.text;
  return parseYaml({ location: file.path, name: path, text });
}

/** Turns what a config says about tools into tools. */
import type { Config } from '../config/config.js';
import { toMilliseconds } from '../config/durations.js';
import type { ToolDefinition, ToolReference } from '../config/tool-keys.js';
import { truncate } from '../core/text.js';
import { mapStrings, parseJson, type Dictionary } from '../core/values.js';
import { schemaViolations } from '../host/json-schema.js';
import { expandActionsStyle, expandVariables } from '../lang/expand.js';
import { renderShell, renderText } from '../lang/templates.js';
import type { Tool } from '../tools/tool.js';
import type { StepCall } from './call.js';
import { runCommand } from './shell.js';
import { transformed, type Transforms } from './transforms.js';
import { callWorkflow, findWorkflow } from './workflows.js';

const ANY_ARGUMENTS = { type: 'object' };
const DEFAULT_TIMEOUT_MS = 30_000;

export async function resolveTools(call: StepCall, references: ToolReference[]): Promise<Tool[]> {
  return (await Promise.all(references.map((reference) => resolveTool(call, reference)))).map(
    checkingArguments,
  );
}

async function resolveTool(call: StepCall, reference: ToolReference): Promise<Tool> {
  if (typeof reference !== 'string') {
    const { workflow = '', name = workflow, args } = reference;
    return workflowTool(call, name, await findWorkflow(call, workflow), args);
  }
  const { settings, workflows } = call.config;
  const defined = Object.entries(settings.tools ?? {}).map(([key, tool]) => ({
    key,
    name: tool.name ?? key,
    tool,
  }));
  const found = defined.find(({ key, name }) => name === reference || key === reference);
  if (found) return definedTool(call, found.name, found.tool);
  const workflow = workflows.get(reference);
  if (workflow) return workflowTool(call, reference, workflow);
  const names = [...defined.map(({ name }) => name), ...workflows.keys()];
  throw new Error(`Custom tool not found: ${reference}. Available tools: ${names.join(', ') || 'none'}`);
}

async function definedTool(call: StepCall, name: string, definition: ToolDefinition): Promise<Tool> {
  const { type = 'command', description = name, inputSchema = ANY_ARGUMENTS } = definition;
  if (type === 'command')
    return {
      name,
      description,
      inputSchema,
      call: (args, signal) => runTool(call, definition, args, signal),
    };
  if (type !== 'workflow')
    throw new Error(`The tool "${name}" is of type ${type}, which cannot be called in this release.`);
  const { workflow, inputs, steps, outputs } = definition;
  const config = workflow
    ? await findWorkflow(call, workflow)
    : await call.services.load({
        data: { id: name, inputs, steps, outputs },
        location: call.config.location,
      });
  const tool = workflowTool(call, name, config, Array.isArray(inputs) ? {} : inputs);
  return { ...tool, description: definition.description ?? tool.description };
}

async function runTool(
  call: StepCall,
  written: ToolDefinition,
  args: Dictionary,
  signal: AbortSignal,
): Promise<unknown> {
  const definition = mapStrings(written, (text) => expandActionsStyle(text, call.env));
  const scope = call.scope({ args });
  const { stdout, stderr, exitCode, stopped } = await runCommand(call, {
    script: await renderShell(definition.exec ?? '', scope),
    stdin: definition.stdin && (await renderText(definition.stdin, scope)),
    cwd: definition.cwd && (await renderText(definition.cwd, scope)),
    env: mapStrings(written.env, (text) => expandVariables(text, call.env)),
    timeoutMs: toMilliseconds(definition.timeout) ?? DEFAULT_TIMEOUT_MS,
    signal,
  });
  if (stopped) throw new Error(stopped.message);
  if (exitCode !== 0)
    throw new Error(
      `Command failed with exit code ${exitCode}: ${truncate((stderr || stdout).trim(), 2000)}`,
    );

  const parsed = definition.parseJson ? parseJson(stdout) : undefined;
  if (definition.parseJson && parsed === undefined && !definition.transform && !definition.transform_js) {
    throw new Error(`Failed to parse the tool's output as JSON. It starts: ${truncate(stdout.trim(), 200)}`);
  }
  const extra = { args, stdout, stderr, exitCode };
  const value = parsed === undefined ? stdout.trimEnd() : parsed;
  // JavaScript is expanded where it is evaluated.
  const of = { transform: definition.transform, transform_js: written.transform_js };
  return transformed(call as StepCall<Transforms>, value, { of, text: stdout, extra });
}

/** The caller cannot change what `preset` says. */
function workflowTool(call: StepCall, name: string, workflow: Config, preset: Dictionary = {}): Tool {
  const open = (workflow.settings.inputs ?? []).filter((input) => !(input.name in preset));
  return {
    name,
    description: workflow.settings.description ?? workflow.settings.name ?? name,
    inputSchema: {
      type: 'object',
      properties: Object.fromEntries(
        open.map(({ name: key, schema, description }) => [key, { description, ...schema }]),
      ),
      required: open
        .filter((input) => input.required !== false && !('default' in input))
        .map((input) => input.name),
    },
    async call(args, signal) {
      const {
        output,
        failed,
        issues = [],
      } = await callWorkflow(call, workflow, { inputs: { ...args, ...preset }, name, signal });
      if (failed)
        throw new Error(issues.find((issue) => issue.kind !== 'finding')?.message ?? 'The workflow failed.');
      return output;
    },
  };
}

function checkingArguments(tool: Tool): Tool {
  return {
    ...tool,
    async call(args, signal) {
      const reasons =
        tool.inputSchema === ANY_ARGUMENTS ? [] : await schemaViolations(tool.inputSchema, args);
      if (reasons.length > 0)
        throw new Error(`Input validation failed for tool '${tool.name}': ${reasons.join('; ')}`);
      return tool.call(args, signal);
    },
  };
}

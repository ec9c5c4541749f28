/** Resolves the tool names and servers that a step lists into tools that can be called. */
import type { Tool } from '../../../ai/tools/tool.js';
import type { Config } from '../../../config/config.js';
import { toMilliseconds } from '../../../config/durations.js';
import { expandActionsStyle } from '../../../config/lang/expand.js';
import { renderShell, renderText, shellRemedy } from '../../../config/lang/templates.js';
import type { ToolDefinition, ToolReference, ToolServers } from '../../../config/tool-keys.js';
import { truncate } from '../../../lib/util/text.js';
import {
  isDictionary,
  mapStrings,
  messageOf,
  parseJson,
  unique,
  type Dictionary,
} from '../../../lib/util/values.js';
import { callWorkflow, findWorkflow, type WorkflowCaller } from '../call-workflow.js';
import { exitMessage, runCommand } from '../shell.js';
import { applyTransforms, expandEnv } from '../templates.js';
import { toIdentifier, toolNotFoundError, withArgumentCheck, type ToolContext } from './context.js';
import type { ToolCatalog } from './server-entries.js';

interface ToolRequest {
  references: ToolReference[];
  /** From the config, with nothing expanded. */
  servers?: ToolServers;
  /** From JavaScript, so never expanded or rendered. They override `servers` by name, and `null` removes one. */
  computedServers?: ToolServers;
  signal?: AbortSignal;
}

export async function resolveTools(context: ToolContext, request: ToolRequest): Promise<Tool[]> {
  const { references, servers, computedServers = {}, signal = context.signal } = request;
  const catalog = openCatalog(context);
  const serverTools = Object.entries({ ...servers, ...computedServers })
    .filter(([, entry]) => isDictionary(entry))
    .map(async ([name, entry]) => {
      const { resolveServerEntry } = await import('./server-entries.js');
      const isComputed = Object.hasOwn(computedServers, name);
      return resolveServerEntry(context, { name, entry, isComputed }, catalog, signal).catch(
        (error: unknown) => {
          throw new Error(`The tools of "${name}" are not available. ${messageOf(error)}`, { cause: error });
        },
      );
    });
  const [named, entries] = await Promise.all([
    Promise.all(references.map(catalog)),
    Promise.all(serverTools),
  ]);
  const tools = unique([...named.flat(), ...entries.flatMap((entry) => entry.tools)]);
  return withDistinctNames(
    context,
    tools,
    entries.flatMap(({ resourceTools = [] }) => resourceTools),
  );
}

export async function resolveTool(context: ToolContext, name: string): Promise<Tool> {
  const tools = await openCatalog(context)(name);
  const tool = tools.length === 1 ? tools[0] : tools.find((candidate) => candidate.name === name);
  if (tool) return tool;
  const names = tools.map((operation) => operation.name).join(', ') || 'none';
  throw new Error(`"${name}" is an API. Name one of its operations: ${names}`);
}

/** The config did not ask for the `added` tools by name, so they give way to the others without a warning. */
function withDistinctNames({ renderer: { step }, log }: ToolContext, tools: Tool[], added: Tool[]): Tool[] {
  const originalNames = new Set(tools.map(({ name }) => toIdentifier(name)));
  const taken = new Set<string>();
  return [...tools, ...added].map((tool) => {
    let { name } = tool;
    for (
      let copy = 2;
      taken.has(toIdentifier(name)) || (name !== tool.name && originalNames.has(toIdentifier(name)));
      copy++
    ) {
      name = `${tool.name}_${copy}`;
    }
    taken.add(toIdentifier(name));
    if (name === tool.name) return tool;
    if (!added.includes(tool))
      log.warn(`${step.id}: two tools are named "${tool.name}", so the later one is "${name}".`);
    return { ...tool, name };
  });
}

interface DefinedTool {
  key: string;
  name: string;
  definition: ToolDefinition;
}

/** Finds tools by name among the entries of `tools:`, the operations of their APIs, and workflows. */
function openCatalog(context: ToolContext): ToolCatalog {
  const { settings, workflows } = context.config;
  const defined = Object.entries(settings.tools ?? {}).map(([key, definition]) => ({
    key,
    name: definition.name ?? key,
    definition,
  }));
  const built = new Map<string, Promise<Tool[]>>();

  function buildOnce(identity: unknown, build: () => Promise<Tool[]>): Promise<Tool[]> {
    const id = JSON.stringify(identity);
    const tools = built.get(id) ?? build().then((list) => list.map((tool) => withArgumentCheck(tool)));
    built.set(id, tools);
    return tools;
  }
  const toolsOf = (entry: DefinedTool): Promise<Tool[]> =>
    buildOnce(entry.key, () => buildDefinedTools(context, entry));

  async function findOperation(name: string): Promise<Tool[]> {
    const apis = await Promise.allSettled(
      defined.filter(({ definition }) => definition.type === 'api').map(toolsOf),
    );
    const operations = apis.flatMap((api) => (api.status === 'fulfilled' ? api.value : []));
    const operation = operations.find((tool) => tool.name === name);
    if (operation) return [operation];
    // The operation may be in a document that could not be read, so report that error first.
    const failed = apis.find((api) => api.status === 'rejected');
    if (failed) throw failed.reason;
    throw toolNotFoundError(name, [
      ...[...defined, ...operations].map((known) => known.name),
      ...workflows.keys(),
    ]);
  }

  return async function find(reference): Promise<Tool[]> {
    if (isDictionary(reference) && reference.workflow) {
      const { workflow, name = workflow, args } = reference;
      return buildOnce([workflow, name, args], async () => [
        workflowTool(context.workflows, name, await findWorkflow(context.workflows, workflow), args),
      ]);
    }
    const name = String(isDictionary(reference) ? reference.name : reference);
    const entry = defined.find((known) => known.name === name) ?? defined.find(({ key }) => key === name);
    if (entry) return toolsOf(entry);
    if (name === 'schedule' && !workflows.has(name))
      return buildOnce(name, async () => [await context.createScheduleTool()]);
    return workflows.has(name) ? find({ workflow: name }) : findOperation(name);
  };
}

async function buildDefinedTools(context: ToolContext, { name, definition }: DefinedTool): Promise<Tool[]> {
  switch (definition.type ?? 'command') {
    case 'command': {
      const { description = name, inputSchema = { type: 'object' } } = definition;
      const call: Tool['call'] = (args, signal) => runCommandTool(context, definition, args, signal);
      return [{ name, description, inputSchema, call }];
    }
    case 'workflow':
      return [await definedWorkflowTool(context.workflows, name, definition)];
    case 'api':
      return (await import('../http/api-tools.js')).apiTools(context, name, definition);
    case 'http_client':
      return [(await import('../http/client-tool.js')).httpClientTool(context, name, definition)];
  }
}

const DEFAULT_COMMAND_TIMEOUT_MS = 30_000;

async function runCommandTool(
  { renderer, shell, secrets }: ToolContext,
  raw: ToolDefinition,
  args: Dictionary,
  signal: AbortSignal,
): Promise<unknown> {
  const definition = mapStrings(raw, (text) => expandActionsStyle(text, renderer.env));
  const { mask } = secrets;
  const scope = renderer.scope({ args });
  const { stdout, stderr, exitCode, stopped } = await runCommand(shell, {
    script: await renderShell(definition.exec ?? '', scope),
    stdin: definition.stdin && (await renderText(definition.stdin, scope)),
    cwd: definition.cwd && (await renderText(definition.cwd, scope)),
    env: expandEnv(renderer.env, raw.env),
    timeoutMs: toMilliseconds(definition.timeout) ?? DEFAULT_COMMAND_TIMEOUT_MS,
    signal,
  });
  if (stopped) throw new Error(stopped.message);
  if (exitCode !== 0) {
    const remedy = shellRemedy(definition.exec ?? '', exitCode);
    throw new Error(exitMessage(exitCode, stdout, stderr, mask) + (remedy ? `\n${remedy}` : ''));
  }

  const parsed = definition.parseJson ? parseJson(stdout) : undefined;
  if (definition.parseJson && parsed === undefined && !definition.transform && !definition.transform_js) {
    throw new Error(
      `Failed to parse the tool's output as JSON. It starts: ${truncate(mask(stdout).trim(), 200)}`,
    );
  }
  const extra = { args, stdout, stderr, exitCode };
  const value = parsed === undefined ? stdout.trimEnd() : parsed;
  // `transform_js` is expanded as it is evaluated.
  const transforms = { transform: definition.transform, transform_js: raw.transform_js };
  return applyTransforms(renderer, value, { transforms, text: stdout, extra });
}

async function definedWorkflowTool(
  caller: WorkflowCaller,
  name: string,
  definition: ToolDefinition,
): Promise<Tool> {
  const { workflow, inputs = [], steps, outputs = [] } = definition;
  const config = workflow
    ? await findWorkflow(caller, workflow)
    : await caller.load({ data: { id: name, inputs, steps, outputs }, location: caller.config.location });
  const tool = workflowTool(caller, name, config, Array.isArray(inputs) ? {} : inputs);
  return { ...tool, description: definition.description ?? tool.description };
}

/** `preset` fixes some inputs. The tool's arguments cannot override them. */
function workflowTool(caller: WorkflowCaller, name: string, workflow: Config, preset: Dictionary = {}): Tool {
  const freeInputs = (workflow.settings.inputs ?? []).filter((input) => !(input.name in preset));
  return {
    name,
    description: workflow.settings.description ?? workflow.settings.name ?? name,
    inputSchema: {
      type: 'object',
      properties: Object.fromEntries(
        freeInputs.map(({ name: key, schema, description }) => [key, { description, ...schema }]),
      ),
      required: freeInputs
        .filter((input) => input.required !== false && !('default' in input))
        .map((input) => input.name),
    },
    async call(args, signal) {
      const {
        output,
        failed,
        issues = [],
      } = await callWorkflow(caller, workflow, { inputs: { ...args, ...preset }, name, signal });
      if (failed)
        throw new Error(issues.find((issue) => issue.kind !== 'finding')?.message ?? 'The workflow failed.');
      return output;
    },
  };
}

/** Finds tools by name: the entries of `tools:`, the operations of its APIs, and workflows. */
import type { ToolDefinition, ToolReference } from '../../../config/tool-keys.js';
import { isDictionary } from '../../../lib/util/values.js';
import type { Tool } from '../../../ai/tools/tool.js';
import type { StepCall } from '../call.js';
import { schedulingTool } from '../scheduling.js';
import { findWorkflow } from '../workflows.js';
import { checkingArguments } from './checks.js';
import { commandTool } from './command.js';
import { notFound } from './names.js';
import { definedWorkflowTool, workflowTool } from './workflow.js';

/** A tool is the same object however it is named, so that one which is asked for twice can be told. */
export type Catalog = (reference: ToolReference) => Promise<Tool[]>;

interface Defined {
  key: string;
  name: string;
  definition: ToolDefinition;
}

export function openCatalog(call: StepCall): Catalog {
  const { settings, workflows } = call.config;
  const defined = Object.entries(settings.tools ?? {}).map(([key, definition]) => ({
    key,
    name: definition.name ?? key,
    definition,
  }));
  const built = new Map<string, Promise<Tool[]>>();

  function buildOnce(identity: unknown, build: () => Promise<Tool[]>): Promise<Tool[]> {
    const id = JSON.stringify(identity);
    const tools = built.get(id) ?? build().then((made) => made.map((tool) => checkingArguments(tool)));
    built.set(id, tools);
    return tools;
  }
  const toolsOf = (entry: Defined): Promise<Tool[]> => buildOnce(entry.key, () => definedTools(call, entry));

  async function findOperation(name: string): Promise<Tool[]> {
    const apis = await Promise.allSettled(
      defined.filter(({ definition }) => definition.type === 'api').map(toolsOf),
    );
    const operations = apis.flatMap((api) => (api.status === 'fulfilled' ? api.value : []));
    const operation = operations.find((tool) => tool.name === name);
    if (operation) return [operation];
    // The operation may well be in the document that could not be read.
    const broken = apis.find((api) => api.status === 'rejected');
    if (broken) throw broken.reason;
    throw notFound(name, [...[...defined, ...operations].map((known) => known.name), ...workflows.keys()]);
  }

  return async function find(reference): Promise<Tool[]> {
    if (isDictionary(reference) && reference.workflow) {
      const { workflow, name = workflow, args } = reference;
      return buildOnce([workflow, name, args], async () => [
        workflowTool(call, name, await findWorkflow(call, workflow), args),
      ]);
    }
    const name = String(isDictionary(reference) ? reference.name : reference);
    const entry = defined.find((known) => known.name === name) ?? defined.find(({ key }) => key === name);
    if (entry) return toolsOf(entry);
    if (name === 'schedule' && !workflows.has(name))
      return buildOnce(name, async () => [await schedulingTool(call)]);
    return workflows.has(name) ? find({ workflow: name }) : findOperation(name);
  };
}

async function definedTools(call: StepCall, { name, definition }: Defined): Promise<Tool[]> {
  switch (definition.type ?? 'command') {
    case 'command':
      return [commandTool(call, name, definition)];
    case 'workflow':
      return [await definedWorkflowTool(call, name, definition)];
    case 'api':
      return (await import('../http/api-tools.js')).apiTools(call, name, definition);
    case 'http_client':
      return [(await import('../http/client-tool.js')).httpClientTool(call, name, definition)];
  }
}

/** The tool types that speak HTTP. Each takes its definition as written, and expands it itself. */
import type { ToolDefinition } from '../../config/tool-keys.js';
import type { Tool } from '../../tools/tool.js';
import type { StepCall } from '../call.js';

/** One tool for each operation of an OpenAPI document. */
export async function apiTools(call: StepCall, name: string, definition: ToolDefinition): Promise<Tool[]> {
  return [httpClientTool(call, name, definition)];
}

export function httpClientTool(_call: StepCall, name: string, { type }: ToolDefinition): Tool {
  throw new Error(`The tool "${name}" is of type ${type}, which cannot be called in this release.`);
}

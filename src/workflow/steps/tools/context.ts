/** What is needed to build a step's tools, and the helpers that all kinds of tool share. */
import type { Tool } from '../../../ai/tools/tool.js';
import type { Config } from '../../../config/config.js';
import { schemaViolations } from '../../../lib/os/json-schema.js';
import type { WorkflowCaller } from '../call-workflow.js';
import type { HttpSender } from '../http/send.js';
import type { ShellRunner } from '../shell.js';
import type { StepFiles, TemplateRenderer } from '../templates.js';

/** The step on whose behalf tools are built and called. */
export interface ToolContext extends HttpSender {
  config: Config;
  renderer: TemplateRenderer;
  files: StepFiles;
  shell: ShellRunner;
  workflows: WorkflowCaller;
  createScheduleTool(): Promise<Tool>;
  stepTimeoutMs: number | undefined;
}

/** A tool's name as a JavaScript identifier. `a-b` and `a_b` give the same one. */
export const toIdentifier = (name: string): string => name.replace(/\W/g, '_').replace(/^\d/, '_$&');

export const toolNotFoundError = (name: string, known: string[]): Error =>
  new Error(`Custom tool not found: ${name}. Available tools: ${known.join(', ') || 'none'}`);

/** A call was refused because of its arguments, so the tool has not run. */
export class ArgumentsError extends Error {}

/** Validates each call's arguments. With `lenient`, a schema that does not compile skips the check. */
export function withArgumentCheck(tool: Tool, { lenient = false } = {}): Tool {
  const { name, inputSchema } = tool;
  const acceptsAnything = Object.keys(inputSchema).every((key) => key === 'type');
  return {
    ...tool,
    async call(args, signal) {
      const reasons = acceptsAnything
        ? []
        : await schemaViolations(inputSchema, args).catch((error) => (lenient ? [] : Promise.reject(error)));
      if (reasons.length > 0)
        throw new ArgumentsError(`Input validation failed for tool '${name}': ${reasons.join('; ')}`);
      return tool.call(args, signal);
    },
  };
}

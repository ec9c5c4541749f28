import { schemaViolations } from '../../../lib/os/json-schema.js';
import type { Tool } from '../../../ai/tools/tool.js';

/** With `lenient`, a schema that does not compile is left to the server that wrote it. */
export function checkingArguments(tool: Tool, { lenient = false } = {}): Tool {
  const { name, inputSchema } = tool;
  const takesAnything = Object.keys(inputSchema).every((key) => key === 'type');
  return {
    ...tool,
    async call(args, signal) {
      const reasons = takesAnything
        ? []
        : await schemaViolations(inputSchema, args).catch((error) => (lenient ? [] : Promise.reject(error)));
      if (reasons.length > 0)
        throw new Error(`Input validation failed for tool '${name}': ${reasons.join('; ')}`);
      return tool.call(args, signal);
    },
  };
}

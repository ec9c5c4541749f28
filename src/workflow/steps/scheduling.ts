import type { Tool } from '../../ai/tools/tool.js';
import type { StepCall } from './call.js';

export async function schedulingTool({ shared, context }: StepCall): Promise<Tool> {
  const { scheduleTool } = await import('../scheduler/tool.js');
  // A server will look for the workflow in its own config, not in the inner one that this step may be part of.
  return scheduleTool({ store: shared.store, config: shared.config, context });
}

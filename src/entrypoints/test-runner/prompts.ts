import { renderText } from '../../config/lang/templates.js';
import type { StepCall } from '../../workflow/steps/call.js';

export const ASKS_MODEL = ['ai', 'claude-code'];

/** What a step is asked, for the types that are asked something. */
export const PROMPT_RENDERERS: Record<string, (call: StepCall<never>) => Promise<string>> = {
  ai: modelPrompt,
  'claude-code': modelPrompt,
  'human-input': async (call: StepCall<{ prompt?: string }>) =>
    (await renderText(call.keys.prompt ?? '', call.scope())).trim(),
  async workflow(call) {
    const { inputsOf } = await import('../../workflow/steps/workflow.js');
    return Object.entries(await inputsOf(call))
      .map(([name, value]) => `${name}: ${typeof value === 'string' ? value : JSON.stringify(value)}`)
      .join('\n\n');
  },
};

async function modelPrompt(call: StepCall<never>): Promise<string> {
  return (await import('../../workflow/steps/ai/prompt.js')).fullPrompt(call);
}

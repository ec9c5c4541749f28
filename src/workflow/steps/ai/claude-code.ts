import { findJsonValues } from '../../../ai/client/reply-json.js';
import * as k from '../../../config/keys.js';
import { toolServers } from '../../../config/tool-keys.js';
import type { StepOutcome } from '../../../lib/domain/result.js';
import { isDictionary } from '../../../lib/util/values.js';
import type { StepCall } from '../call.js';
import { withFindings } from '../templates.js';
import { modelKeys, type AiKeys } from './keys.js';

export const keys = k.object(
  {
    ...modelKeys,
    claude_code: k.object({
      allowedTools: k.listOf(k.text(), 'The tools to keep.'),
      maxTurns: k.count('Rounds of tool calls before the model must answer.', { default: 5 }),
      systemPrompt: k.liquid('The system message.'),
      mcpServers: toolServers,
      ...k.noEffectKeys('subagent', 'hooks'),
    }),
  },
  {
    description: 'An `ai` step on the Anthropic API, with the settings of `claude_code`.',
    required: ['prompt'],
  },
);

type Keys = k.ValueOf<typeof keys>;

function toAiKeys<K extends Keys>(stepKeys: K): K & AiKeys {
  const { allowedTools, maxTurns = 5, systemPrompt, mcpServers } = stepKeys.claude_code ?? {};
  const ai = {
    allowedTools,
    max_iterations: maxTurns,
    system_prompt: systemPrompt,
    mcpServers,
    ...stepKeys.ai,
  };
  return { ...stepKeys, ai: { provider: stepKeys.provider ?? 'claude-code', ...ai } };
}

export async function run(call: StepCall<Keys>): Promise<StepOutcome> {
  const outcome = await runAi({ ...call, keys: toAiKeys(call.keys), rawKeys: toAiKeys(call.rawKeys) });
  const { output } = outcome;
  const [reply] = !call.keys.schema && isDictionary(output) ? findJsonValues(String(output.text)) : [];
  return isDictionary(reply) && Array.isArray(reply.issues)
    ? { ...outcome, ...withFindings(call, reply) }
    : outcome;
}

import { run as runAi } from './ai.js';

import { jsonCandidates } from '../../../ai/client/reply-json.js';
import * as k from '../../../config/keys.js';
import { toolServers } from '../../../config/tool-keys.js';
import type { StepOutcome } from '../../../lib/domain/result.js';
import { isDictionary } from '../../../lib/util/values.js';
import type { StepCall } from '../call.js';
import { withFindings } from '../transforms.js';
import { run as runAi } from './ai.js';
import { modelKeys, type AiKeys } from './keys.js';

export const keys = k.shape(
  {
    ...modelKeys,
    claude_code: k.shape({
      allowedTools: k.listOf(k.text(), 'The tools to keep.'),
      maxTurns: k.count('Rounds of tool calls before it must answer.', { default: 5 }),
      systemPrompt: k.liquid('The system message.'),
      mcpServers: toolServers,
      ...k.inertKeys('subagent', 'hooks'),
    }),
  },
  {
    description: 'An `ai` step on the Anthropic API, with the settings of `claude_code`.',
    required: ['prompt'],
  },
);

type Keys = k.ValueOf<typeof keys>;

function asAi<K extends Keys>(own: K): K & AiKeys {
  const { allowedTools, maxTurns = 5, systemPrompt, mcpServers } = own.claude_code ?? {};
  const ai = { allowedTools, max_iterations: maxTurns, system_prompt: systemPrompt, mcpServers, ...own.ai };
  return { ...own, ai: { provider: 'claude-code', ...ai } };
}

export async function run(call: StepCall<Keys>): Promise<StepOutcome> {
  const outcome = await runAi({ ...call, keys: asAi(call.keys), written: asAi(call.written) });
  const { output } = outcome;
  const [reply] = !call.keys.schema && isDictionary(output) ? jsonCandidates(String(output.text)) : [];
  return isDictionary(reply) && Array.isArray(reply.issues)
    ? { ...outcome, ...withFindings(call, reply) }
    : outcome;
}

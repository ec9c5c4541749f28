import type { StepOutcome } from '../../lib/domain/result.js';
import { createHttpSender, type StepCall } from './call.js';
import { withFaultRule } from './faults.js';
import type { AgentAnswer } from './http/a2a-client.js';
import { keys, type AgentKeys } from './http/a2a-keys.js';
import { applyTransforms, withFindings } from './templates.js';

export { keys };

export async function run(call: StepCall<AgentKeys>): Promise<StepOutcome> {
  const request = { renderer: call, http: createHttpSender(call), timeoutMs: call.timeoutMs };
  const answer = await withFaultRule('a2a/error', async () =>
    (await import('./http/a2a-client.js')).askAgent(request),
  );
  const { text, data, task } = answer;
  const partOutcomes = data.map((part) => withFindings(call, part));
  const output = await applyTransforms(call, outputOf(answer, partOutcomes), { extra: { text, data, task } });
  const outcome = withFindings(call, output);
  if (outcome.findings || !partOutcomes.some(({ findings }) => findings)) return outcome;
  return { output, findings: partOutcomes.flatMap(({ findings = [] }) => findings) };
}

/** The agent's text. An answer without text gives its data parts instead. */
function outputOf({ text, data, unfinished }: AgentAnswer, partOutcomes: StepOutcome[]): unknown {
  if (unfinished) return unfinished;
  if (text || data.length === 0) return text;
  return data.length === 1 ? partOutcomes[0]?.output : data;
}

import * as k from '../../config/keys.js';
import { transformKeys } from '../../config/tool-keys.js';
import type { StepOutcome } from '../../lib/domain/result.js';
import type { StepCall } from './call.js';
import { faultAs } from './faults.js';
import type { Answer } from './http/a2a-messages.js';
import { transformed, withFindings } from './transforms.js';

export const keys = k.shape(
  {
    agent_url: k.text("The agent's endpoint."),
    agent_card: k.text('Instead, the URL of its card.'),
    message: k.liquid('What to tell it.'),
    data: k.dictionary('Templates, each of which becomes a data part.'),
    files: k.listOf(
      k.shape({ url: k.liquid(), media_type: k.text(), filename: k.text() }),
      'Files to point it to.',
    ),
    auth: k.shape({
      scheme: k.choice(['bearer', 'api_key'], 'How to sign in.'),
      token_env: k.text('The variable that holds the token.'),
      header_name: k.text('For `api_key`.', { default: 'X-API-Key' }),
    }),
    blocking: k.flag('Waits until the task has ended.', { default: true }),
    poll_interval: k.duration('ms', 'How often to ask after the task.', { default: 2000 }),
    max_turns: k.count('How many messages to send at most.', { default: 1 }),
    on_input_required: k.liquid('The reply when the agent asks back. It sees `task`.'),
    accepted_output_modes: k.listOf(k.text(), 'Media types that the answer may have.'),
    timeout: k.duration('ms', 'How long the whole task may take.', { default: 300_000 }),
    ...transformKeys,
  },
  { description: 'Gives a task to another agent, over the A2A protocol.' },
);

type Call = StepCall<k.ValueOf<typeof keys>>;

export async function run(call: Call): Promise<StepOutcome> {
  const answer = await faultAs('a2a/error', async () => (await import('./http/a2a-task.js')).askAgent(call));
  const { text, data, task } = answer;
  const reports = data.map((part) => withFindings(call, part));
  const output = await transformed(call, outputOf(answer, reports), { extra: { text, data, task } });
  const outcome = withFindings(call, output);
  if (outcome.findings || !reports.some(({ findings }) => findings)) return outcome;
  return { output, findings: reports.flatMap(({ findings = [] }) => findings) };
}

/** The agent's words. Only an answer that has none shows its data instead. */
function outputOf({ text, data, unfinished }: Answer, reports: StepOutcome[]): unknown {
  if (unfinished) return unfinished;
  if (text || data.length === 0) return text;
  return data.length === 1 ? reports[0]?.output : data;
}

import * as k from '../../../config/keys.js';
import { transformKeys } from '../../../config/tool-keys.js';

export const keys = k.object(
  {
    agent_url: k.text("The agent's endpoint."),
    agent_card: k.text("The URL of the agent's card. Use it instead of `agent_url`."),
    message: k.liquid('The text to send to the agent.'),
    data: k.dictionary('Templates by name. Each is sent as a data part.'),
    files: k.listOf(
      k.object({ url: k.liquid(), media_type: k.text(), filename: k.text() }),
      'Files to attach, by URL.',
    ),
    auth: k.object({
      scheme: k.choice(['bearer', 'api_key'], 'How to authenticate.'),
      token_env: k.text('The environment variable that holds the token.'),
      header_name: k.text('The header that carries the token when `scheme` is `api_key`.', {
        default: 'X-API-Key',
      }),
    }),
    blocking: k.boolean('Waits until the task has ended.', { default: true }),
    poll_interval: k.duration('ms', "How often to poll the task's state.", { default: 2000 }),
    max_turns: k.count('How many messages to send at most.', { default: 1 }),
    on_input_required: k.liquid(
      'The reply to send when the agent needs more input. The template sees `task`.',
    ),
    accepted_output_modes: k.listOf(k.text(), 'Media types that the answer may have.'),
    timeout: k.duration('ms', 'How long the whole task may take.', { default: 300_000 }),
    ...transformKeys,
  },
  { description: 'Gives a task to another agent, over the A2A protocol.' },
);

export type AgentKeys = k.ValueOf<typeof keys>;

import { startAgent } from './agent.js';
import { api, AWKWARD, json, runStep, TROUBLES } from './rig.js';

const ask = ({ url }, more, options) =>
  runStep({ type: 'a2a', agent_url: url, message: 'Review', poll_interval: 5, ...more }, options);
const contentsOf = ({ userMessage }) => userMessage.parts.map(({ content }) => content.value);
const forever = new Promise(() => undefined);

// The SDK's server prints each call that it refuses.
const printError = console.error;
beforeAll(() => void (console.error = () => undefined));
afterAll(() => void (console.error = printError));

async function slowly({ start, polled, artifact, status }) {
  start();
  await polled;
  artifact({ text: 'One' }, { text: 'Two' });
  status('COMPLETED', 'Done');
}

test('sends text, data and files, and takes a plain message for an answer', async () => {
  const agent = await startAgent(({ say }) => say('Hello'));
  const { output } = await ask(agent, {
    message: '{{ pr.title }}',
    data: { pull: '{"title": "{{ pr.title }}"}', more: { n: '{{ pr.number }}' } },
    files: [{ url: `${agent.url}/{{ pr.number }}.diff`, media_type: 'text/x-diff', filename: 'a.diff' }],
    accepted_output_modes: ['text/plain'],
  });
  const [turn] = agent.turns;
  expect(output).toBe('Hello');
  expect(contentsOf(turn)).toEqual([AWKWARD, { title: AWKWARD }, { n: '7' }, `${agent.url}/7.diff`]);
  expect(turn.userMessage.parts[3]).toMatchObject({ mediaType: 'text/x-diff', filename: 'a.diff' });
  expect(turn.request.configuration.acceptedOutputModes).toEqual(['text/plain']);
});

describe.each(
  ['JSONRPC', 'HTTP+JSON'].flatMap((binding) => ['1.0', '0.3'].map((version) => ({ binding, version }))),
)('polls a task over $binding $version', (dialect) => {
  test('as the card says', async () => {
    const agent = await startAgent(slowly, dialect);
    const keys = { agent_url: undefined, agent_card: `${agent.url}/.well-known/agent-card.json` };
    expect(await ask(agent, keys)).toMatchObject({ status: 'success', output: 'One\nTwo\nDone' });
  });

  test('without a card', async () => {
    const agent = await startAgent(slowly, { ...dialect, hasCard: false });
    const { fault, output } = await ask({ url: `${agent.url}/agent` });
    expect([fault, output, agent.turns.length]).toEqual([undefined, 'One\nTwo\nDone', 1]);
  });
});

test('reads the card of a 0.3 agent, and stays at the origin of agent_url', async () => {
  const other = await api();
  const card = {
    ...{ name: 'Old', description: '', version: '1', protocolVersion: '0.3.0', url: `${other.url}/rpc` },
    ...{ capabilities: {}, skills: [], defaultInputModes: [], defaultOutputModes: [] },
  };
  const result = { kind: 'message', messageId: 'm', role: 'agent', parts: [{ kind: 'text', text: 'Hi' }] };
  const agent = await api((response, { body }) =>
    json(response, body ? { jsonrpc: '2.0', id: JSON.parse(body).id, result } : card),
  );
  expect((await ask(agent)).output).toBe('Hi');
  expect(agent.requests[1]).toMatchObject({ path: '/rpc', body: expect.stringContaining('message/send') });
  expect(other.requests).toEqual([]);
});

describe('a question', () => {
  const asking = ({ start, status }, turn) => {
    start();
    status(...(turn === 1 ? ['INPUT_REQUIRED', 'Which branch?'] : ['COMPLETED', 'Thanks']));
  };

  test('is answered within the task', async () => {
    const agent = await startAgent(asking);
    const { output } = await ask(agent, { max_turns: 2, on_input_required: '{{ task.text }} main' });
    const [first, second] = agent.turns;
    expect([output, contentsOf(second)]).toEqual(['Thanks', ['Which branch? main']]);
    expect(second.userMessage).toMatchObject({ taskId: first.taskId, contextId: first.contextId });
  });

  test.each([
    [{ max_turns: 2 }, 'the step has no `on_input_required`'],
    [{ on_input_required: 'main' }, '`max_turns` is 1'],
  ])('fails the step with %j', async (keys, lack) => {
    const { fault } = await ask(await startAgent(asking), keys);
    expect(fault.message).toBe(`The agent needs more input, but ${lack}. It says: Which branch?`);
  });
});

test.each(['FAILED', 'REJECTED', 'CANCELED', 'AUTH_REQUIRED'])('%s is an error', async (state) => {
  const agent = await startAgent(({ start, status }) => [start(), status(state, 'No luck')]);
  const message = `The agent's task is in the state ${state.toLowerCase()}. It says: No luck`;
  expect((await ask(agent)).fault).toEqual({ ruleId: 'a2a/error', message });
});

describe('data parts', () => {
  const answering = (...parts) =>
    startAgent(({ start, artifact, status }) => [start(), artifact(...parts), status('COMPLETED')]);
  const finding = (line) => ({ file: 'a.js', line, message: `Bug ${line}`, severity: 'error' });

  test('give their findings', async () => {
    const agent = await answering(
      { text: 'Two bugs' },
      { data: { issues: [finding(1)] } },
      { data: finding(2) },
    );
    expect(await ask(agent)).toMatchObject({
      status: 'success',
      output: 'Two bugs',
      issues: [1, 2].map((line) => ({ ...finding(line), ruleId: 'step/a2a' })),
    });
  });

  test('are the output when there is no text, and transforms always see them', async () => {
    expect((await ask(await answering({ data: { score: 9 } }))).output).toMatchObject({ score: 9 });
    const agent = await answering({ text: 'Good' }, { data: { score: 9 } });
    const { output } = await ask(agent, { transform_js: '[output, data[0].score, task.state]' });
    expect(output).toEqual(['Good', 9, 'completed']);
  });
});

test('a task that takes too long is cancelled, unless the step does not wait', async () => {
  const agent = await startAgent(({ start }) => (start(), forever));
  const { output } = await ask(agent, { blocking: false });
  expect(output).toMatchObject({ task_id: agent.turns[0].taskId, state: 'working' });
  const { fault } = await ask(agent, { timeout: 1000 });
  expect(fault.message).toBe("The agent's task timed out after 1 s. Its state was working.");
  expect(agent.cancelled).toEqual([agent.turns[1].taskId]);
});

test.each([
  [{ scheme: 'bearer' }, { authorization: 'Bearer sesame' }],
  [{ scheme: 'api_key' }, { 'x-api-key': 'sesame' }],
  [{ scheme: 'api_key', header_name: 'Key' }, { key: 'sesame' }],
])('signs in with %j', async (auth, headers) => {
  const agent = await startAgent(({ say }) => say('In'));
  const keys = { auth: { ...auth, token_env: 'WORD' } };
  expect((await ask(agent, keys)).fault.message).toContain('WORD');
  const { mask } = await ask(agent, keys, { env: { WORD: 'sesame' } });
  expect([agent.requests.at(-1).headers, mask('sesame')]).toMatchObject([headers, '***']);
});

test.each(TROUBLES)('sends once to a server that $name', async ({ answer, message, timeout }) => {
  const agent = await api((response, { body }) => (body ? answer(response) : response.writeHead(404).end()));
  const { fault } = await ask(agent, { timeout });
  expect(fault).toEqual({ ruleId: 'a2a/error', message: expect.stringMatching(message) });
  expect(agent.requests.filter(({ body }) => body)).toHaveLength(1);
});

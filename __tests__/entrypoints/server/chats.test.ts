import { Client } from '@modelcontextprotocol/sdk/client/index.js';
import { StreamableHTTPClientTransport } from '@modelcontextprotocol/sdk/client/streamableHttp.js';
import { startModel } from '../../support/action-scene.js';
import { writeFiles } from '../../support/scratch.js';
import { MENTION, startSlack } from '../../support/slack-server.js';
import { startTelegram } from '../../support/telegram-server.js';
import { until } from '../../support/until.js';
import { closedLater, configText, GATE, open, refusalOf, SERVE, startServer } from './rig.js';

const says = (message, keys = {}) => ({ type: 'log', group: 'chat', message, ...keys });
const asks = (prompt, keys = {}) => ({ type: 'human-input', prompt, ...keys });
const textsOf = (messages) => messages.map(({ text }) => text);

async function onSlack(config, { env = {}, ...options } = {}) {
  const slack = await closedLater(startSlack());
  const server = await startServer(config, { ...options, env: { ...slack.env, ...env } });
  await slack.waitForOpenSockets(1);
  return { slack, server };
}

describe('Telegram', () => {
  test('a model answers in the chat, and sees what was said before', async () => {
    const telegram = await closedLater(startTelegram());
    const model = await startModel(() => ({ text: '**Four** <3' }));
    const prompt =
      '{{ webhook.event.from.first_name }} in {{ webhook.telegram_conversation.thread.id }}: {{ webhook.event.text }}';
    const steps = {
      reply: { schema: 'text', on: ['telegram_message'], prompt },
      deploy: says('Deployed.', { on: ['manual'] }),
    };
    const server = await startServer(
      { steps },
      { args: ['--telegram'], env: { ...telegram.env, ...model.env } },
    );
    const { from, chat } = telegram.say({ text: 'Two and two?' });
    telegram.say({ text: 'Sure?' });
    await until(() => telegram.reactions.length === 4);

    expect(telegram.sent.map(({ html }) => html)).toEqual(['<b>Four</b> &lt;3', '<b>Four</b> &lt;3']);
    expect(telegram.reactions.map(({ emoji }) => emoji)).toEqual(['👀', '👍', '👀', '👍']);
    expect(model.requests[0].prompt).toContain(`${from.first_name} in ${chat.id}: Two and two?`);
    expect(model.requests[1].text).toMatch(/Two and two\?.*\*\*Four\*\*.*Sure\?/s);
    expect((await server.stop()).exitCode).toBe(0);
  });

  test('a failure, or the want of a key, is said and not met with silence', async () => {
    const telegram = await closedLater(startTelegram());
    const steps = { broken: { type: 'command', exec: 'echo private >&2; exit 3' }, reply: { prompt: 'Hi.' } };
    await startServer({ steps }, { env: telegram.env });
    telegram.say({ text: 'Hello' });
    await until(() => telegram.reactions.length === 2);
    expect(textsOf(telegram.sent)).toEqual([
      'The step broken failed. The log says why.\n\nI cannot answer, as the server has no key for a model.',
    ]);
    expect(telegram.reactions[1].emoji).toBeUndefined();
  });

  test('steps that belong to other sources stay out, and a reply that is lost fails the run', async () => {
    const telegram = await closedLater(startTelegram());
    const steps = {
      tidy: says('Tidied.', { schedule: '0 3 * * 0' }),
      hook: { type: 'http_input', endpoint: '/hook' },
      deploy: says('Deployed.', { depends_on: 'hook' }),
      hello: says('Hello.'),
    };
    const server = await startServer({ steps, workspace: { enabled: true } }, { env: telegram.env });
    telegram.fail('sendMessage', { error_code: 403, description: 'Forbidden: bot was blocked by the user' });
    for (const text of ['one', 'two']) telegram.say({ text });
    await until(() => telegram.reactions.length === 4);
    expect(textsOf(telegram.sent)).toEqual(['Hello.']);
    expect(telegram.reactions.map(({ emoji }) => emoji)).toEqual(['👀', undefined, '👀', '👍']);
    expect(await server.tasks()).toMatchObject([
      { state: 'completed' },
      { state: 'failed', error: expect.stringContaining('blocked'), timeline: [{ step: 'hello' }] },
    ]);
  });

  test('a missing or wrong token stops the start', async () => {
    const telegram = await closedLater(startTelegram());
    expect(await refusalOf({}, { args: ['--telegram'] })).toContain('TELEGRAM_BOT_TOKEN is required');
    const env = { ...telegram.env, TELEGRAM_BOT_TOKEN: '1:wrong-token' };
    expect(await refusalOf({}, { env })).not.toContain('wrong-token');
    expect(await refusalOf({}, { args: ['--slack'] })).toContain(
      'SLACK_APP_TOKEN and SLACK_BOT_TOKEN are required',
    );
  });
});

describe('Slack', () => {
  test('a mention runs once, and each reply is posted in the thread as soon as it is there', async () => {
    const { slack, server } = await onSlack({
      steps: {
        first: says('On it, **{{ conversation.current.text }}** in {{ slack.event.channel }}.'),
        wait: { type: 'command', depends_on: 'first', exec: GATE },
        hidden: says('Internal.', { criticality: 'internal' }),
        last: says('Done.', { depends_on: 'wait' }),
      },
    });
    const { ts } = slack.say({ text: `${MENTION} deploy` });
    await slack.waitForPosts(1);
    open(server.cwd);
    await slack.waitForAcks();
    await server.idle();
    expect(slack.posts).toMatchObject([{ text: 'On it, *deploy* in C1.', thread_ts: ts }, { text: 'Done.' }]);
    expect(slack.reactions).toMatchObject([{ name: 'thumbsup' }]);
  });

  test('a trigger runs its workflow without a mention, in the thread or where `output` says', async () => {
    const rule = { contains: ['failed'], workflow: 'triage', inputs: { team: 'ops' } };
    const { slack, server } = await onSlack({
      scheduler: { on_message: { here: rule, there: { ...rule, output: { type: 'slack', target: 'C2' } } } },
      steps: {
        triage: says('{{ inputs.team }} {{ event.name }}: {{ slack.event.text }}'),
        other: says('No.'),
      },
    });
    slack.say({ text: 'All is well' });
    slack.say({ text: 'Build FAILED' });
    await slack.waitForPosts(2);
    await server.idle();
    const text = 'ops slack_message: Build FAILED';
    expect(slack.posts).toMatchObject([
      { channel: 'C1', text },
      { channel: 'C2', text },
    ]);
  });
});

describe('a paused run', () => {
  async function conversation(config, messages, options = {}) {
    const telegram = await closedLater(startTelegram());
    const server = await startServer(config, { ...options, env: { ...telegram.env, ...options.env } });
    for (const text of messages) telegram.say({ text });
    await until(() => telegram.reactions.length >= 2 * messages.length);
    return { telegram, server, said: textsOf(telegram.sent) };
  }

  test('goes round a loop, with its history in order', async () => {
    const history =
      "{% assign all = '' | chat_history: 'ask', 'echo' %}{{ all | map: 'text' | last }}/{{ all.size }}";
    const goto_js = "outputs.ask.text === 'bye' ? null : 'ask'";
    const steps = { ask: asks('More?'), echo: says(history, { depends_on: 'ask', on_success: { goto_js } }) };
    const { said } = await conversation({ steps }, ['one', 'two', 'bye', 'anew']);
    expect(said).toEqual(['one/1', 'More?', 'two/3', 'More?', 'bye/5', 'anew/1', 'More?']);
  });

  test('goes on inside a workflow and a forEach, and pays for no model call twice', async () => {
    const model = await startModel(() => ({ text: 'Thought.' }));
    const inner = {
      id: 'vet',
      outputs: [{ name: 'text', value_js: "outputs.ok.map((answer) => answer.text).join('+')" }],
      steps: {
        think: { prompt: 'Think.' },
        list: { type: 'script', depends_on: 'think', forEach: true, content: "return ['a', 'b']" },
        ok: asks('Keep {{ outputs.list }}?', { depends_on: 'list' }),
      },
    };
    const { said } = await conversation(
      {
        imports: ['./vet.yaml'],
        steps: { start: asks('Go?'), vet: { type: 'workflow', workflow: 'vet', depends_on: 'start' } },
      },
      ['go', 'yes', 'no'],
      { files: { 'vet.yaml': configText(inner) }, env: model.env },
    );
    expect(said).toEqual(['Keep a?', 'Keep b?', 'yes+no']);
    expect(model.requests).toHaveLength(1);
  });

  test('gives an answer to the execution that asked, whichever gets to its question first', async () => {
    const drop = {
      id: 'drop',
      outputs: [{ name: 'answer', value: '{{ outputs.sure.text }}' }],
      steps: {
        look: {
          type: 'command',
          exec: `[ {{ inputs.what }} = tmp ] && touch open || { ${GATE}; sleep 0.5; }`,
        },
        sure: asks('Drop {{ inputs.what }}?', { depends_on: 'look' }),
      },
    };
    const call = (what) => ({ type: 'workflow', workflow: 'drop', args: { what }, depends_on: 'start' });
    const end = says('prod={{ outputs.prod.answer }} tmp={{ outputs.tmp.answer }}', {
      depends_on: ['prod', 'tmp'],
    });
    const { said } = await conversation(
      { imports: ['./drop.yaml'], steps: { start: asks('Go?'), prod: call('prod'), tmp: call('tmp'), end } },
      ['go', 'first', 'second'],
      { files: { 'drop.yaml': configText(drop) } },
    );
    expect(said.slice(0, 2).sort()).toEqual(['Drop prod?', 'Drop tmp?']);
    expect(said[2]).toBe(said[0] === 'Drop tmp?' ? 'prod=second tmp=first' : 'prod=first tmp=second');
  });

  test('is dropped when its steps have changed, and tells of a failed step only once', async () => {
    const steps = (first) => ({
      [first]: asks('Which?'),
      flaky: { type: 'command', depends_on: first, exec: 'exit 1', continue_on_failure: true },
      sure: asks('Sure?', { depends_on: 'flaky' }),
      really: asks('Really?', { depends_on: 'sure' }),
    });
    const { telegram, server, said } = await conversation({ steps: steps('which') }, ['db', 'yes'], {
      args: [...SERVE, '--watch'],
    });
    expect(said).toEqual(['The step flaky failed. The log says why.', 'Sure?', 'Really?']);
    writeFiles(server.cwd, { '.visor.yaml': configText({ steps: steps('what') }) });
    await server.logged('reloaded');
    telegram.say({ text: 'yes' });
    expect((await telegram.waitForSent(4), telegram.sent[3].text)).toContain('has changed since I asked');
  });

  test('takes the default when its time is up', async () => {
    const steps = {
      start: asks('Go?'),
      sure: asks('Sure?', { depends_on: 'start', timeout: 1, default: 'no' }),
      end: says('You said {{ outputs.sure.text }}.', { depends_on: 'sure' }),
    };
    const { telegram } = await conversation({ steps }, ['go']);
    await telegram.waitForSent(2);
    expect(textsOf(telegram.sent)).toEqual(['Sure?', 'You said no.']);
  });
});

describe('--mcp', () => {
  const TOKEN = 'mcp-token-31f0';
  const steps = {
    echo: { type: 'script', content: 'return { text: conversation.messages.map((m) => m.text).join() }' },
  };

  async function connect(args = []) {
    const server = await startServer(
      { steps },
      { args: [...SERVE, '--mcp', '--mcp-auth-token', TOKEN, ...args] },
    );
    const client = await closedLater(new Client({ name: 'test', version: '1' }));
    const requestInit = { headers: { authorization: `Bearer ${TOKEN}` } };
    await client.connect(new StreamableHTTPClientTransport(new URL(`${server.url}/mcp`), { requestInit }));
    const call = async (name, given) =>
      JSON.parse((await client.callTool({ name, arguments: given })).content[0].text);
    return { server, call };
  }

  test('send_message keeps a conversation by its session, behind the token', async () => {
    const { server, call } = await connect();
    const { response, session_id } = await call('send_message', { message: 'a' });
    expect(response).toBe('a');
    expect(await call('send_message', { message: 'b', session_id })).toEqual({
      response: 'a,a,b',
      session_id,
    });
    expect((await call('send_message', { message: 'c' })).response).toBe('c');
    expect((await server.post('/mcp')).status).toBe(401);
    expect(await refusalOf({}, { args: ['--mcp'] })).toContain('requires a bearer token');
  });

  test('--mcp-async gives jobs', async () => {
    const { call } = await connect(['--mcp-async']);
    const { job_id } = await call('start_job', { message: 'a' });
    expect(await call('get_job', { job_id })).toMatchObject({ status: 'completed', done: true, result: 'a' });
    expect(await call('get_job', { job_id: '../format' })).toMatchObject({ status: 'expired' });
  });
});

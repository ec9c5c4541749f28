import { openSlack } from '../../../../src/entrypoints/server/chat/slack/slack.js';
import { UserError } from '../../../../src/lib/domain/problem.js';
import { systemClock } from '../../../../src/lib/util/clock.js';
import { createLog } from '../../../../src/lib/util/log.js';
import { BOT_USER, MENTION, startSlack } from '../../../support/slack-server.js';
import { until } from '../../../support/until.js';

const cleanups = [];
afterEach(async () => {
  for (const cleanup of cleanups.splice(0).reverse()) await cleanup();
});

async function opened({ settings = {}, server = {}, tokens = {} } = {}) {
  const slack = await startSlack(server);
  const accepted = [];
  const lines = [];
  const host = {
    env: slack.env,
    log: createLog((level, message) => lines.push(`${level}: ${message}`)),
    clock: systemClock,
    settings: () => settings,
    accept: async (request) => void accepted.push(request),
    isWaitingFor: async () => false,
  };
  const { SLACK_BOT_TOKEN: botToken, SLACK_APP_TOKEN: appToken } = slack.env;
  const chat = openSlack({ botToken, appToken, ...tokens }, host);
  cleanups.push(slack.close, chat.stop);
  /** The requests so far, without the repeats that the queue would drop. */
  async function requests() {
    await slack.waitForAcks();
    return [...new Map(accepted.map((request) => [request.key, request])).values()];
  }
  const warnings = () => lines.filter((line) => line.startsWith('warn'));
  return { slack, chat, host, accepted, lines, requests, warnings };
}

async function listening(options) {
  const rig = await opened(options);
  await rig.chat.listen();
  return rig;
}

const hi = { text: `${MENTION} hi` };
const reply = { thread_ts: '1600000000.000001' };
const otherBot = { user: undefined, bot_id: 'B2', subtype: 'bot_message' };
const users = { UGUEST: { is_restricted: true }, UOUT: { team_id: 'T2' } };
const textsOf = (requests) => requests.map(({ message }) => message.text);

describe('messages', () => {
  test('a mention comes twice, with one key', async () => {
    const { slack, accepted, requests, lines } = await listening();
    const files = [{ id: 'F1', name: 'a.log', thumb_64: 'left out' }];
    const { ts } = slack.say({ text: `${MENTION} a &lt;b&gt; &amp;lt; <@U2>`, subtype: 'file_share', files });
    expect(await requests()).toEqual([
      {
        kind: 'chat',
        transport: 'slack',
        key: `C1:${ts}`,
        address: { channel: 'C1', thread: ts, message: ts },
        thread: { id: `C1:${ts}`, url: `https://acme.slack.test/archives/C1/p${ts.replace('.', '')}` },
        message: {
          role: 'user',
          text: 'a <b> &lt; <@U2>',
          user: 'U1',
          timestamp: ts,
          files: [{ id: 'F1', name: 'a.log' }],
        },
        attributes: { channel: 'C1', user: 'U1', thread_ts: ts, is_direct: false },
        event: expect.objectContaining({ ts }),
      },
    ]);
    expect(accepted).toHaveLength(2);
    expect(slack.calls.filter(({ method }) => method === 'users.info')).toHaveLength(1);
    expect(lines.join('\n')).not.toMatch(/xoxb-|xapp-|secret-/);
  });

  test.each([
    ['no mention', {}, { text: 'hi' }, 0],
    ['a plain direct message', {}, { channel: 'D1' }, 0],
    ['a direct message with a mention', {}, { ...hi, channel: 'D1' }, 1],
    ['a plain direct message', { mentions: 'all' }, { channel: 'D1' }, 1],
    ['no mention', { mentions: 'all' }, { text: 'hi' }, 0],
    ['a first message', { threads: 'required' }, hi, 0],
    ['a reply', { threads: 'required' }, { ...hi, ...reply }, 1],
    ['a listed channel', { channel_allowlist: ['G1', 'C*'] }, hi, 1],
    ['another channel', { channel_allowlist: 'C' }, hi, 0],
    ['a bot', {}, { ...hi, ...otherBot }, 0],
    ['a bot', { allow_bot_messages: true }, { ...hi, ...otherBot }, 1],
    ['itself', { allow_bot_messages: true }, { ...hi, user: BOT_USER }, 0],
    ['itself, by bot id', { allow_bot_messages: true }, { ...hi, ...otherBot, bot_id: 'BBOT' }, 0],
    ['a guest', {}, { ...hi, user: 'UGUEST' }, 0],
    ['an outsider', {}, { ...hi, user: 'UOUT' }, 0],
    ['a guest', { allow_guests: true }, { ...hi, user: 'UGUEST' }, 1],
    ['an edit', {}, { ...hi, edited: { user: 'U1' } }, 0],
    ['a deletion', {}, { ...hi, subtype: 'message_deleted' }, 0],
    ['a join', {}, { ...hi, subtype: 'channel_join' }, 0],
    ['a broadcast', {}, { ...hi, ...reply, subtype: 'thread_broadcast' }, 1],
  ])('%s under %j', async (_, keys, message, count) => {
    const { slack, host, requests } = await listening({ server: { users } });
    host.settings = () => ({ slack: keys });
    slack.say(message);
    expect(await requests()).toHaveLength(count);
  });

  test('without the scope that tells guests, nobody is answered and the log says why', async () => {
    const { slack, requests, warnings } = await listening({ server: { withoutScopes: ['users:read'] } });
    expect(warnings()).toEqual([expect.stringContaining('`users:read`')]);
    slack.say(hi);
    expect(await requests()).toEqual([]);
    expect(warnings().at(-1)).toContain('slack.allow_guests');
  });

  test('an awaited answer needs no mention, and a slow look-up holds up its own thread only', async () => {
    const { slack, host, accepted, requests } = await listening();
    let answer;
    host.isWaitingFor = async (thread, user) =>
      thread === `C1:${reply.thread_ts}` && user === 'U1' && new Promise((resolve) => (answer = resolve));
    slack.say({ ...reply, user: 'U2', text: 'not asked' });
    slack.say({ ...reply, text: 'first' });
    slack.say({ ...reply, text: `${MENTION} second` });
    slack.say({ text: `${MENTION} elsewhere` });
    await until(() => answer && accepted.length > 0);
    answer(true);
    expect(textsOf(await requests())).toEqual(['elsewhere', 'first', 'second']);
  });
});

describe('triggers', () => {
  test.each([
    [{}, {}, 1],
    [{ enabled: false }, {}, 0],
    [{ channels: 'C*' }, {}, 1],
    [{ channels: ['C2'] }, {}, 0],
    [{ from: ['U1'] }, {}, 1],
    [{ from: 'U2' }, {}, 0],
    [{}, otherBot, 0],
    [{ from_bots: true, from: 'B2', contains: 'disk' }, { ...otherBot, attachments: [{ title: 'Disk' }] }, 1],
    [{ from_bots: true }, { user: BOT_USER }, 0],
    [{ contains: ['up', 'DOWN'] }, { text: 'It is Down' }, 1],
    [{ contains: 'up' }, { text: 'It is Down' }, 0],
    [{ match: '(?i)^inc-\\d+' }, { text: 'INC-7' }, 1],
    [{ match: '^inc-\\d+', contains: 'db' }, { text: 'INC-7 DB' }, 1],
    [{ match: '^inc-\\d+', contains: 'db' }, { text: 'DB' }, 0],
    [{ threads: 'root_only' }, {}, 1],
    [{ threads: 'root_only' }, reply, 0],
    [{ threads: 'thread_only' }, {}, 0],
    [{ threads: 'thread_only' }, reply, 1],
    [{}, { user: 'UGUEST' }, 0],
    [{ from: 'UGUEST' }, { user: 'UGUEST' }, 1],
    [{}, { channel: 'G1' }, 0],
    [{ channels: 'G1' }, { channel: 'G1' }, 1],
  ])('%j on %j', async (filters, message, count) => {
    const scheduler = { on_message: { rule: { workflow: 'w', ...filters } } };
    const settings = { scheduler, slack: { channel_allowlist: 'C*' } };
    const { slack, requests } = await listening({ settings, server: { users } });
    slack.say(message);
    expect(await requests()).toHaveLength(count);
  });

  test('each rule and the mention make a request, until the scheduler is off', async () => {
    const a = { workflow: 'triage', inputs: { deep: true }, output: { type: 'none' } };
    const scheduler = { enabled: true, on_message: { a, b: { workflow: 'log' } } };
    const { slack, requests } = await listening({ settings: { scheduler } });
    const { ts } = slack.say(hi);
    expect((await requests()).map(({ key, trigger }) => [key, trigger])).toEqual([
      [`C1:${ts}`, undefined],
      [`C1:${ts}:a`, { name: 'a', ...a }],
      [`C1:${ts}:b`, { name: 'b', workflow: 'log' }],
    ]);
    scheduler.enabled = false;
    slack.say({ text: 'more' });
    expect(await requests()).toHaveLength(3);
  });
});

describe('the connection', () => {
  test.each([
    [{ botToken: 'xoxb-wrong' }, 'Slack refused SLACK_BOT_TOKEN: invalid_auth.'],
    [{ botToken: 'xoxb-wro\nng' }, 'Could not reach Slack with SLACK_BOT_TOKEN'],
    [{ appToken: 'xapp-wrong' }, 'Slack refused SLACK_APP_TOKEN: invalid_auth.'],
    [{ appToken: 'xoxb-loopback-bot' }, 'Slack refused SLACK_APP_TOKEN: not_allowed_token_type.'],
    [{ appToken: undefined }, 'needs SLACK_APP_TOKEN'],
  ])('refuses %j', async (tokens, words) => {
    const { chat, lines } = await opened({ tokens });
    const error = await chat.listen().catch((error) => error);
    expect(error).toBeInstanceOf(UserError);
    expect(error.message).toContain(words);
    expect([...lines, error.message].join()).not.toMatch(/xoxb-|xapp-/);
  });

  test.each(['the queue', 'users.info'])('a message comes again after a failure of %s', async (part) => {
    const { slack, host, requests, warnings } = await listening();
    const { accept } = host;
    if (part === 'the queue') host.accept = () => Promise.reject(new Error('Full.'));
    else slack.fail(part, { error: 'internal_error' });
    slack.say({ ...hi, channel: 'D1' });
    await until(() => warnings().length > 0);
    slack.emit({ type: 'reaction_added' });
    await until(() => slack.unacked.size < 2);
    expect(slack.unacked.size).toBe(1);
    host.accept = accept;
    slack.redeliver();
    expect(textsOf(await requests())).toEqual(['hi']);
  });

  test('it outlasts nonsense, a refresh, a cut and failed reconnects', async () => {
    const { slack, requests } = await listening();
    slack.sendFrame(null);
    slack.emit(null);
    slack.emit({ type: 'message', channel: 7, files: 'x' });
    slack.sendFrame({ type: 'disconnect', reason: 'refresh_requested' });
    await until(() => slack.stats.connections === 2);
    await slack.waitForOpenSockets(1);
    slack.fail('apps.connections.open', { status: 503, times: 4 });
    slack.fail('apps.connections.open', { error: 'invalid_auth' });
    slack.dropConnections();
    slack.say(hi);
    expect(textsOf(await requests())).toEqual(['hi']);
  });

  test('it listens on an expiring connection until the next is up', async () => {
    const { slack, requests, warnings } = await listening();
    slack.fail('apps.connections.open', { error: 'internal_error', times: Infinity });
    slack.sendFrame({ type: 'disconnect', reason: 'warning' });
    await until(() => warnings().length > 0);
    slack.say(hi);
    expect(textsOf(await requests())).toEqual(['hi']);
  });

  test('stopping finishes the message in hand, leaves the next, and still posts', async () => {
    const { slack, chat, host } = await listening();
    const held = [];
    host.accept = () => new Promise((resolve) => held.push(resolve));
    slack.say({ ...hi, ...reply, channel: 'D1' });
    const { ts } = slack.say({ ...hi, ...reply, channel: 'D1' });
    await until(() => held.length > 0);
    const stopped = chat.stop();
    held[0]();
    await stopped;
    await slack.waitForOpenSockets(0);
    expect(held).toHaveLength(1);
    expect([...slack.unacked.values()].map(({ payload }) => payload.event.ts)).toEqual([ts]);
    await chat.post({ channel: 'D1' }, 'Bye');
    expect(slack.posts).toHaveLength(1);
  });
});

describe('answers', () => {
  test('a long text goes to the thread in order, through rate limits, with no app token', async () => {
    const { slack, chat } = await opened({ tokens: { appToken: undefined } });
    expect(slack.calls).toEqual([]);
    slack.fail('chat.postMessage', { status: 429, times: 12 });
    const numbers = Array.from({ length: 900 }, (_, index) => index);
    await chat.post({ channel: 'C1', thread: '1.2' }, numbers.map((n) => `- **${n}**`).join('\n'));
    expect(slack.posts.map(({ thread_ts }) => thread_ts)).toEqual(['1.2', '1.2']);
    expect(slack.posts.map(({ text }) => text).join('\n')).toBe(numbers.map((n) => `• *${n}*`).join('\n'));
  });

  test('a refused post rejects', async () => {
    const { slack, chat } = await opened();
    slack.fail('chat.postMessage', { error: 'not_in_channel' });
    await expect(chat.post({ channel: 'C1' }, 'Hi')).rejects.toThrow('post to C1 in Slack: not_in_channel.');
  });

  test.each([
    [{}, ['started', 'started'], ['eyes']],
    [{}, ['started', 'done', 'done'], ['thumbsup']],
    [{}, ['started', 'failed'], []],
    [{ ack: ':wave:' }, ['started'], ['wave']],
    [{ done: 'tada' }, ['started', 'done'], ['tada']],
    [{ enabled: false }, ['started', 'done'], []],
  ])('reactions %j after %j', async (reactions, states, names) => {
    const { slack, chat, warnings } = await opened({ settings: { slack: { reactions } } });
    for (const state of states) await chat.react({ channel: 'C1', message: '1.2' }, state);
    expect(slack.reactions.map(({ name }) => name)).toEqual(names);
    expect(warnings()).toEqual([]);
  });

  test('a refused reaction is a warning', async () => {
    const { chat, warnings } = await opened({ server: { withoutScopes: ['reactions:write'] } });
    await chat.react({ channel: 'C1', message: '1.2' }, 'started');
    expect(warnings()).toEqual([expect.stringContaining('missing_scope')]);
  });

  test('history is the newest of the thread up to the message, or that alone if Slack refuses', async () => {
    const settings = { slack: { fetch: { max_messages: 3 } } };
    const { slack, chat, requests, warnings } = await listening({ settings, server: { pageSize: 2 } });
    const thread_ts = slack.say({ text: 'root' }).ts;
    for (const text of ['a', 'b', 'c']) slack.say({ thread_ts, text });
    slack.say({ thread_ts, text: 'd', files: [{ name: 'd.png' }] });
    await chat.post({ channel: 'C1', thread: thread_ts }, 'e & f');
    slack.say({ thread_ts, ...hi });
    slack.say({ thread_ts, text: 'later' });
    const [request] = await requests();
    expect(await chat.history(request)).toMatchObject([
      { role: 'user', text: 'd', files: [{ name: 'd.png' }] },
      { role: 'bot', text: 'e & f' },
      { role: 'user', text: 'hi' },
    ]);
    settings.slack.fetch.max_messages = 40;
    expect((await chat.history(request)).map(({ text }) => text).join()).toBe('root,a,b,c,d,e & f,hi');
    slack.fail('conversations.replies', { error: 'missing_scope' });
    expect(await chat.history(request)).toEqual([request.message]);
    expect(warnings()).toEqual([expect.stringContaining('missing_scope')]);
  });
});

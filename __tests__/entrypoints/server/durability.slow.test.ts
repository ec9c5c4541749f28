import { readdirSync } from 'node:fs';
import { openScene } from '../../support/action-scene.js';
import { issuesEvent } from '../../support/action.js';
import { startPostgres } from '../../support/postgres.js';
import { MENTION, startSlack } from '../../support/slack-server.js';
import { until } from '../../support/until.js';
import { closedLater, folderWith, GATE, open, refusalOf, SECRET, startServerProcess } from './rig.js';

let postgres;
beforeAll(async () => void (postgres = await startPostgres()));
afterAll(() => postgres?.stop());

/** Each resolves to the variables that select a fresh store of its kind. */
const stores = {
  files: async () => ({}),
  PostgreSQL: async () => ({ VISOR_DATABASE_URL: await postgres.newDatabase() }),
};
const range = (count) => Array.from({ length: count }, (_, n) => n);
const numbersIn = (lines) => lines.map(Number).sort((a, b) => a - b);

// The command of a killed server lives on, so only a later step shows that a run came to its end.
const GATED = {
  http_server: {},
  serve: { max_runs: 3 },
  steps: {
    in: { type: 'http_input', endpoint: '/hook' },
    wait: { type: 'command', depends_on: 'in', exec: `echo {{ outputs.in.n }} >> started; ${GATE}` },
    end: { type: 'command', depends_on: 'wait', exec: 'echo {{ outputs.in.n }} >> ended' },
  },
};

async function busyServer(env, count) {
  const server = await startServerProcess(GATED, { env });
  for (const n of range(count)) expect((await server.post('/hook', { n })).status).toBe(200);
  await until(() => server.lines('started').length === 3);
  return server;
}

describe.each(Object.entries(stores))('with its state in %s', (_, fresh) => {
  test('after kill -9 with work accepted and in flight, a restart completes all of it', async () => {
    const env = await fresh();
    const first = await busyServer(env, 10);
    await first.kill();
    open(first.cwd);
    const second = await startServerProcess(first.cwd, { env });
    await second.idle();
    expect(numbersIn(second.lines('ended'))).toEqual(range(10));
    expect((await second.tasks()).map(({ state }) => state)).toEqual(range(10).map(() => 'completed'));
  });

  test('SIGTERM finishes what is running, and keeps the rest for the next start', async () => {
    const env = await fresh();
    const first = await busyServer(env, 4);
    const stopped = first.stop();
    await first.logged('Waiting for the runs under way (3)');
    expect(await first.request('/healthz')).toMatchObject({ status: 503, body: { status: 'stopping' } });
    expect((await first.post('/hook', { n: 4 })).status).toBe(200);
    open(first.cwd);
    expect((await stopped).exitCode).toBe(0);
    expect(numbersIn(first.lines('ended'))).toEqual(range(3));
    await (await startServerProcess(first.cwd, { env })).idle();
    expect(numbersIn(first.lines('ended'))).toEqual(range(5));
  });

  test('a second signal cuts the runs short, and they run again', async () => {
    const env = await fresh();
    const first = await busyServer(env, 3);
    void first.stop();
    await first.logged('Waiting for the runs');
    expect((await first.stop()).exitCode).toBe(143);
    open(first.cwd);
    await (await startServerProcess(first.cwd, { env })).idle();
    expect(numbersIn(first.lines('ended'))).toEqual(range(3));
  });
});

test('a second server on one folder is refused while the first lives', async () => {
  const first = await startServerProcess({});
  expect(await refusalOf(first.cwd)).toContain(`Another server is already running on ${first.cwd}`);
  expect((await first.request('/healthz')).body).toEqual({ status: 'ok', queued: 0 });
  await first.kill();
  await startServerProcess(first.cwd);
});

test('it goes on when its folder is cleaned away, or its log is no longer read', async () => {
  const clean = { type: 'command', depends_on: 'in', exec: 'rm -r .visor; echo {{ outputs.in.n }} >> ended' };
  const server = await startServerProcess({ http_server: {}, steps: { in: GATED.steps.in, clean } });
  server.child.stderr.destroy();
  for (const n of range(2)) {
    expect((await server.post('/hook', { n })).status).toBe(200);
    await server.idle();
  }
  expect(server.lines('ended')).toEqual(['0', '1']);
  expect(await refusalOf(server.cwd)).toContain('Another server');
});

test('a job that takes the server down each time is given up', async () => {
  const fatal = { type: 'command', depends_on: 'in', exec: `echo x >> started; ${GATE}` };
  const cwd = folderWith({ http_server: {}, steps: { in: GATED.steps.in, fatal } });
  for (const attempt of range(5)) {
    const server = await startServerProcess(cwd);
    if (attempt === 0) await server.post('/hook');
    await until(() => server.lines('started').length > attempt);
    await server.kill();
  }
  const last = await startServerProcess(cwd);
  await last.idle();
  expect(await last.tasks()).toMatchObject([{ state: 'failed', error: expect.stringContaining('given up') }]);
});

test('two replicas run each of 200 deliveries, and each cron tick, once', async () => {
  const { github } = await openScene({ hub: { limits: { writesPerWindow: Infinity } } });
  const env = {
    ...(await stores.PostgreSQL()),
    GITHUB_WEBHOOK_SECRET: SECRET,
    GITHUB_API_URL: github.apiUrl,
    GITHUB_TOKEN: github.tokens.readOnly,
  };
  const config = {
    steps: {
      note: { type: 'command', on: ['issue_opened'], exec: 'echo {{ event.issue.title }} >> seen' },
      tick: { type: 'command', on: ['schedule'], schedule: '* * * * * *', exec: 'echo tick >> ticks' },
    },
  };
  const replicas = await Promise.all(range(2).map(() => startServerProcess(config, { env })));
  const all = (name) => replicas.flatMap((replica) => replica.lines(name));
  for (const n of range(200)) {
    const event = issuesEvent(github, github.openIssue({ title: `${n}` }));
    const answers = await Promise.all(
      replicas.map((replica) => replica.deliver(event, { id: `delivery-${n}` })),
    );
    expect(answers.map(({ status }) => status).sort()).toEqual([200, 202]);
  }
  await until(() => all('seen').length >= 200 && all('ticks').length >= 3);
  await Promise.all(replicas.map((replica) => replica.stop()));

  expect(numbersIn(all('seen'))).toEqual(range(200));
  expect(replicas.map((replica) => replica.lines('seen').length > 0)).toEqual([true, true]);
  const ticks = (await replicas[0].tasks())
    .filter(({ source }) => source === 'schedule')
    .map(({ message }) => message);
  expect(ticks).toHaveLength(all('ticks').length);
  expect(new Set(ticks).size).toBe(ticks.length);
  expect(readdirSync(replicas[0].cwd)).not.toContain('.visor');
}, 180_000);

describe.each(Object.entries(stores))('with its state in %s', (_, fresh) => {
  test('a schedule made beside a running server fires once, with its inputs', async () => {
    const note = { type: 'command', on: ['manual'], exec: 'echo {{ event.name }} {{ inputs.who }} >> seen' };
    const listOf = async (server) => JSON.parse((await server.command('schedule', 'list', '--json')).stdout);
    const server = await startServerProcess(
      { steps: { note } },
      { env: await fresh(), args: ['schedule', 'start'] },
    );
    expect(server.url).toBeUndefined();
    await server.command('schedule', 'create', 'note', '--at', 'in 2 seconds', '--inputs', 'who=a=b,c');
    await until(
      async () => (await listOf(server))[0].status === 'completed' && server.lines('seen').length > 0,
    );
    await server.stop();
    expect(server.lines('seen')).toEqual(['schedule a=b,c']);
    expect(await listOf(server)).toMatchObject([{ run_count: 1 }]);
  });
});

describe('Slack', () => {
  describe.each(Object.entries(stores))('with its state in %s', (_, fresh) => {
    test('a question pauses the run, which outlives the server and repeats nothing', async () => {
      const env = await fresh();
      const says = (message, keys) => ({ type: 'log', group: 'chat', message, ...keys });
      const asks = (prompt, keys) => ({ type: 'human-input', prompt, ...keys });
      const steps = {
        what: asks('What?'),
        build: { type: 'command', depends_on: 'what', exec: 'echo built >> seen; echo \'{"n": 7}\'' },
        count: { type: 'script', depends_on: 'build', content: "return memory.increment('n')" },
        ready: says('Built {{ outputs.what.text }}.', { depends_on: 'count' }),
        sure: asks('Ship {{ outputs.build.n }}?', { depends_on: 'ready' }),
        ship: says("{{ outputs.sure.text }}: {{ outputs.what.text }} {{ 'n' | memory_get }}", {
          depends_on: 'sure',
        }),
      };
      const slack = await closedLater(startSlack());
      const server = await startServerProcess({ steps }, { env: { ...env, ...slack.env } });
      await slack.waitForOpenSockets(1);
      const { ts } = slack.say({ text: `${MENTION} the app` });
      await slack.waitForPosts(2);
      await server.idle();
      await server.kill();

      const next = await startServerProcess(server.cwd, { env: { ...env, ...slack.env } });
      slack.say({ text: 'not for me to say', user: 'U2', thread_ts: ts });
      slack.say({ text: 'yes', thread_ts: ts });
      await slack.waitForPosts(3);
      await next.idle();
      expect(slack.posts.map(({ text }) => text)).toEqual(['Built the app.', 'Ship 7?', 'yes: the app 1']);
      expect(next.lines('seen')).toEqual(['built']);
      expect((await next.tasks()).map(({ state }) => state)).toEqual(['completed', 'paused']);
    });
  });
});

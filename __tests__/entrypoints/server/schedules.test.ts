import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { openScene, startModel } from '../../support/action-scene.js';
import { visor } from '../../support/cli.js';
import { serve as startReceiver } from '../../support/mcp/rig.js';
import { writeFiles } from '../../support/scratch.js';
import { startTelegram } from '../../support/telegram-server.js';
import { until } from '../../support/until.js';
import { closedLater, configText, folderWith, GATE, open, refusalOf, startServer } from './rig.js';

const NOTE = { type: 'command', on: ['manual'], exec: 'echo {{ event.name }} {{ inputs.who }} >> seen' };
const EVERY_SECOND = '* * * * * *';
const listOf = async (server) => JSON.parse((await server.command('schedule', 'list', '--json')).stdout);

test('whatever was missed while it was down fires once, unless it is paused', async () => {
  const yearly = (who) => ({
    schedule: '0 9 1 1 *',
    timezone: 'Asia/Tokyo',
    workflow: 'note',
    inputs: { who },
  });
  const first = await startServer({ steps: { note: NOTE }, scheduler: { cron: { job: yearly('config') } } });
  for (const who of ['kept', 'paused'])
    await first.command('schedule', 'create', 'note', '--at', '0 0 1 1 *', '--inputs', `who=${who}`);
  await first.command('schedule', 'pause', (await listOf(first))[1].id);
  await first.stop();

  const file = '.visor/state/schedules.json';
  const book = readFileSync(join(first.cwd, file), 'utf8');
  expect(JSON.parse(book).due['cron.job'].at).toMatch(/-01-01T00:00:00.000Z$/);
  writeFiles(first.cwd, { [file]: book.replace(/\d{4}-01-01T00/g, '2015-01-01T00') });
  for (let start = 0; start < 2; start++) {
    const server = await startServer(first.cwd);
    await until(() => server.lines('seen').length >= 2);
    await server.idle();
    await server.stop();
  }
  expect(first.lines('seen').sort()).toEqual(['schedule config', 'schedule kept']);
});

test('ticks that wait behind a slow run are dropped with their schedule', async () => {
  const server = await startServer({ steps: { slow: { type: 'command', exec: `echo x >> seen; ${GATE}` } } });
  await server.command('schedule', 'create', 'slow', '--at', EVERY_SECOND);
  await until(async () => (await server.request('/healthz')).body.queued >= 3);
  await server.command('schedule', 'cancel', (await listOf(server))[0].id);
  open(server.cwd);
  await server.idle();
  expect(server.lines('seen')).toEqual(['x']);
});

test("a script's schedule() in a single run is fired by the next server", async () => {
  const content = `return schedule({ action: 'create', workflow: 'note', workflow_inputs: { who: 'script' }, run_at: 'in 1 second' });`;
  const cwd = folderWith({ steps: { note: NOTE, plan: { type: 'script', content } } });
  const { stdout } = await visor(['--check', 'plan', '--output', 'json'], { cwd });
  expect(JSON.parse(stdout).plan[0].output).toMatchObject({ success: true, schedule: { workflow: 'note' } });
  const server = await startServer(cwd);
  expect(await until(() => server.lines('seen')[0])).toBe('schedule script');
});

test('a model sets a reminder, which comes back to its chat', async () => {
  const telegram = await closedLater(startTelegram());
  const args = { action: 'create', reminder_text: 'Stand **up**', run_at: 'in 1 second' };
  const model = await startModel(({ toolResults }) =>
    toolResults.length > 0 ? { text: 'Noted.' } : { toolCalls: [{ name: 'schedule', args }] },
  );
  const steps = { reply: { prompt: 'Help.', ai: { enable_scheduler: true } } };
  await startServer({ steps }, { env: { ...telegram.env, ...model.env } });
  const { chat } = telegram.say({ chat: 'forum', topic: 5, text: '@visor_bot remind me' });
  await telegram.waitForSent(2);
  expect(telegram.sent).toContainEqual(
    expect.objectContaining({ chat: chat.id, topic: 5, html: 'Stand <b>up</b>' }),
  );
});

test('results go to a webhook and to GitHub, and an imported workflow can be a job', async () => {
  const { github, pull } = await openScene();
  const receiver = await startReceiver((_, response) => response.end());
  const job = (output) => ({
    schedule: EVERY_SECOND,
    workflow: 'digest',
    inputs: { who: '{{ all }}' },
    output,
  });
  const digest = {
    id: 'digest',
    inputs: [{ name: 'who' }],
    steps: { say: { type: 'log', message: 'Hello, {{ inputs.who }}.' } },
  };
  await startServer(
    {
      imports: ['./digest.yaml'],
      env: { HOOK: '${RECEIVER}' },
      scheduler: {
        cron: {
          a: job({ type: 'webhook', target: '${HOOK}' }),
          b: job({ type: 'github', target: `acme/widgets#${pull.number}` }),
          off: { ...job({ type: 'github', target: 'acme/widgets' }), enabled: false },
        },
      },
    },
    {
      files: { 'digest.yaml': configText(digest) },
      env: { RECEIVER: receiver.url, GITHUB_API_URL: github.apiUrl, GITHUB_TOKEN: github.tokens.actions },
    },
  );
  await until(() => receiver.requests.length > 0 && github.comments.length > 0);
  expect(receiver.requests[0].json).toMatchObject({
    name: 'cron.a',
    status: 'completed',
    text: 'Hello, {{ all }}.',
  });
  expect(github.comments[0].body).toContain('Hello,');
  expect(github.issues).toHaveLength(1);
});

test('a job for a step that is not there stops the start', async () => {
  const scheduler = { cron: { daily: { schedule: '0 9 * * *', workflow: 'nose' } } };
  expect(await refusalOf({ steps: { note: NOTE }, scheduler })).toMatch(
    /`scheduler\.cron\.daily`.*Did you mean "note"/,
  );
});

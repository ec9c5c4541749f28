import { scheduleTool } from '../../../src/workflow/scheduler/tool.js';
import { scheduling } from './rig.js';

const MANUAL = { event: 'manual' };
const REMINDER = { action: 'create', reminder_text: 'Stand up', run_at: 'in 1 hour' };
const chat = (transport, user, attributes = { channel: 'C1' }) => ({
  ...MANUAL,
  conversation: { transport, current: { role: 'user', text: 'hi', user }, attributes },
});

async function caller(settings) {
  const { store, config } = await scheduling(settings);
  return (args, context = MANUAL) =>
    scheduleTool({ store: async () => store, config, context }).call(args, new AbortController().signal);
}

test('creates, pauses, resumes, lists and cancels', async () => {
  const call = await caller({ default_timezone: 'Asia/Tokyo' });
  const created = await call({
    action: 'create',
    workflow: 'digest',
    workflow_inputs: { days: 7 },
    run_at: '2090-01-01T09:00',
    cron: '',
    timezone: null,
  });
  const schedule_id = created.schedule.id;
  expect(created).toMatchObject({
    success: true,
    message: `Created schedule ${schedule_id}. It runs once, at 2090-01-01 09:00 Asia/Tokyo.`,
    schedule: { inputs: { days: 7 }, next_run_at: '2090-01-01T00:00:00.000Z' },
  });
  expect((await call({ action: 'pause', schedule_id })).schedule.status).toBe('paused');
  expect((await call({ action: 'resume', schedule_id })).schedule.status).toBe('active');
  expect((await call({ action: 'list' })).schedules).toEqual([created.schedule]);
  await call({ action: 'cancel', schedule_id });
  expect(await call({ action: 'list' })).toEqual({
    success: true,
    message: 'You have 0 schedules.',
    schedules: [],
  });
});

test.each([
  ['cli', MANUAL, undefined],
  ['cli', chat('cli', 'ada'), undefined],
  ['mcp:ada', chat('mcp', 'ada'), undefined],
  [
    'github:acme/shop',
    { ...MANUAL, association: 'NONE', repository: { owner: 'acme', name: 'shop' } },
    undefined,
  ],
  [
    'slack:U1',
    chat('slack', 'U1', { channel: 'C1', thread_ts: '1.5' }),
    { type: 'slack', target: 'C1', thread_id: '1.5' },
  ],
  [
    'telegram:7',
    chat('telegram', '7', { channel: -100, topic: 4 }),
    { type: 'telegram', target: '-100', thread_id: '4' },
  ],
])('the context makes %s the owner, and sets the output', async (owner, context, output) => {
  const { schedule } = await (await caller())(REMINDER, context);
  expect([schedule.owner, schedule.output]).toEqual([owner, output]);
});

test("nobody sees or changes another's schedule", async () => {
  const call = await caller();
  const { schedule } = await call(REMINDER, chat('slack', 'U1'));
  for (const other of [chat('slack', 'U2'), chat('telegram', 'U1'), MANUAL]) {
    expect((await call({ action: 'list' }, other)).schedules).toEqual([]);
    for (const action of ['cancel', 'pause', 'resume'])
      expect((await call({ action, schedule_id: schedule.id }, other)).error).toMatch(
        'No schedule has the id',
      );
  }
  expect((await call({ action: 'list' }, chat('slack', undefined))).error).toMatch('no sender');
  expect((await call({ action: 'list' }, chat('slack', 'U1'))).schedules).toEqual([schedule]);
});

test('permissions tell a direct message from a channel', async () => {
  const call = await caller({ permissions: { allow_channel: false } });
  expect((await call(REMINDER, chat('slack', 'U1'))).error).toMatch('allow_channel');
  expect((await call(REMINDER, chat('slack', 'U1', { channel: 'D1', is_direct: true }))).success).toBe(true);
});

test.each([
  [undefined, 'as an object'],
  [{}, '`action` is missing or unknown'],
  [{ action: 'lsit' }, 'Did you mean "list"?'],
  [{ action: 'cancel' }, 'give `schedule_id`'],
  [{ ...REMINDER, owner: 'slack:U2' }, 'no argument "owner"'],
  [{ ...REMINDER, output: { type: 'slack', target: 'C2' } }, 'no argument "output"'],
  [{ ...REMINDER, workflow_inputs: [] }, 'must be an object'],
  [{ ...REMINDER, run_at: 5 }, 'must be a string'],
  [{ ...REMINDER, run_at: undefined }, 'either `cron` or `run_at`'],
  [{ ...REMINDER, cron: '0 9 * * *' }, 'either `cron` or `run_at`'],
  [{ ...REMINDER, is_recurring: true }, 'is a single time'],
  [{ ...REMINDER, run_at: 'daily', is_recurring: false }, '`is_recurring` is false'],
  [{ ...REMINDER, run_at: 'every 30 seconds' }, 'more often than once a minute'],
  [{ ...REMINDER, run_at: '0,1 0 9 * * *' }, 'more often than once a minute'],
  [{ ...REMINDER, timezone: 'Nowhere' }, 'not a time zone'],
])('%j is answered with a failure', async (args, reason) => {
  const error = expect.stringContaining(reason);
  expect(await (await caller())(args)).toEqual({ success: false, message: error, error });
});

test.each(['* * * * *', '30 * * * * *'])('%s is just rare enough', async (cron) => {
  const answer = await (await caller())({ action: 'create', workflow: 'report', cron, is_recurring: true });
  expect(answer.schedule).toMatchObject({ cron, is_recurring: true });
});

test('a store that cannot open is a failure too', async () => {
  const { config } = await scheduling();
  const tool = scheduleTool({
    store: () => Promise.reject(new Error('No database.')),
    config,
    context: MANUAL,
  });
  expect(await tool.call({ action: 'list' })).toMatchObject({ success: false, error: 'No database.' });
});

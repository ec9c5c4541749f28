import {
  addSchedule,
  reactivateSchedule,
  readSchedules,
  removeSchedule,
  suspendSchedule,
} from '../../../src/workflow/scheduler/manage.js';
import { updateRegistry } from '../../../src/workflow/scheduler/registry.js';
import { parseScheduleTime } from '../../../src/workflow/scheduler/schedule-time.js';
import { scheduling } from './rig.js';

const NOW = new Date('2027-03-10T15:20:00Z');
const LATER = new Date('2027-03-20T12:10:00Z');

async function desk(settings) {
  const { store, config } = await scheduling(settings);
  const add = ({ at = 'in 1 hour', owner = 'cli', origin = 'personal', ...errand } = {}) =>
    addSchedule(
      store,
      config,
      { owner, origin, when: parseScheduleTime(at, 'UTC', NOW), action: { workflow: 'report', ...errand } },
      NOW,
    );
  const completeAll = () =>
    updateRegistry(store, (book) => book.schedules.forEach((schedule) => (schedule.status = 'completed')));
  return { store, add, completeAll };
}

test('a schedule is stored, and cancelling removes it', async () => {
  const { store, add } = await desk();
  const { id } = await add({ at: 'hourly', inputs: { team: 'core' } });
  expect(await readSchedules(store)).toEqual([
    {
      id: expect.stringMatching(/^[0-9a-f]{8}$/),
      owner: 'cli',
      status: 'active',
      is_recurring: true,
      cron: '0 * * * *',
      timezone: 'UTC',
      next_run_at: '2027-03-10T16:00:00.000Z',
      run_count: 0,
      created_at: NOW.toISOString(),
      workflow: 'report',
      inputs: { team: 'core' },
    },
  ]);
  await removeSchedule(store, { id });
  expect(await readSchedules(store)).toEqual([]);
});

test.each([
  ['hourly', '2027-03-20T13:00:00.000Z'],
  ['in 1 hour', '2027-03-10T16:20:00.000Z'],
])('"%s", resumed ten days on, is due at %s', async (at, next_run_at) => {
  const { store, add } = await desk();
  const { id } = await add({ at });
  expect((await suspendSchedule(store, { id })).status).toBe('paused');
  await reactivateSchedule(store, { id }, LATER);
  expect(await readSchedules(store)).toMatchObject([{ status: 'active', next_run_at }]);
});

test('resuming one that is active does not lose a run that is due', async () => {
  const { store, add } = await desk();
  const schedule = await add({ at: 'hourly' });
  expect(await reactivateSchedule(store, schedule, LATER)).toEqual(schedule);
});

test('one that has completed cannot be made to run again', async () => {
  const { store, add, completeAll } = await desk();
  const { id } = await add();
  await completeAll();
  await expect(suspendSchedule(store, { id })).rejects.toThrow('has already run');
  await expect(reactivateSchedule(store, { id }, NOW)).rejects.toThrow('has already run');
});

test("the start of an id is enough if it is unique among the owner's", async () => {
  const { store, add } = await desk();
  for (const owner of ['a', 'a', 'b']) await add({ owner });
  await updateRegistry(store, (book) =>
    book.schedules.forEach((schedule, index) => (schedule.id = `ab${index}00000`)),
  );
  await expect(removeSchedule(store, { id: 'ab', owner: 'a' })).rejects.toThrow(
    'ab000000, ab100000. Give more',
  );
  await expect(removeSchedule(store, { id: '', owner: 'b' })).rejects.toThrow('No schedule has the id');
  expect((await removeSchedule(store, { id: 'ab', owner: 'b' })).id).toBe('ab200000');
});

describe('limits', () => {
  test('hold when requests race', async () => {
    const { store, add } = await desk({ limits: { max_per_user: 3 } });
    await Promise.allSettled(Array.from({ length: 10 }, () => add()));
    expect(await readSchedules(store)).toHaveLength(3);
  });

  test('count what is paused, and not what has completed', async () => {
    const { store, add, completeAll } = await desk({
      limits: { max_per_user: 2, max_recurring_per_user: 1, max_global: 3 },
    });
    await suspendSchedule(store, await add({ at: 'daily' }));
    await expect(add({ at: 'daily' })).rejects.toThrow('max_recurring_per_user');
    await add();
    await expect(add()).rejects.toThrow('max_per_user');
    await add({ owner: 'b' });
    await expect(add({ owner: 'c' })).rejects.toThrow('max_global');
    await completeAll();
    await add({ at: 'daily' });
  });

  test('only the 200 that completed last are kept', async () => {
    const { store, add } = await desk();
    const model = await add();
    await updateRegistry(store, (book) => {
      for (let n = 0; n < 205; n++)
        book.schedules.push({
          ...model,
          id: `${n}`,
          status: 'completed',
          last_run_at: new Date(n).toISOString(),
        });
    });
    await add();
    const ids = (await readSchedules(store)).map(({ id }) => id);
    expect([ids.length, ids[0], ids[1]]).toEqual([202, model.id, '5']);
  });
});

const denying = { permissions: { denied_workflows: 'dep*', allowed_workflows: ['*'] } };

test.each([
  [{}, { workflow: 'reprot' }, 'Did you mean "report"?'],
  [{}, { workflow: undefined }, 'nothing to do'],
  [{}, { inputs: { text: 'x'.repeat(20_000) } }, 'a schedule holds 16,384 bytes'],
  [{}, { reminder_text: 'x'.repeat(4001) }, '4,000 characters'],
  [{}, { output: { type: 'slack' } }, 'needs a target'],
  [{}, { output: { type: 'telegram', target: 'my chat' } }, 'is no target'],
  [{}, { output: { type: 'github', target: 'acme/..' } }, 'owner/name'],
  [{}, { output: { type: 'webhook', target: 'file:///tmp/out' } }, 'http or https'],
  [{ enabled: false }, {}, '`scheduler.enabled` is false'],
  [{ permissions: { allow_personal: false } }, {}, 'allow_personal'],
  [{ permissions: { allow_dm: false } }, { origin: 'dm' }, 'allow_dm'],
  [{ permissions: { allowed_workflows: 'dig*' } }, {}, 'allowed_workflows` (dig*)'],
  [denying, { workflow: 'deploy' }, 'it matches `scheduler.permissions.denied_workflows`'],
  [denying, { workflow: 'announce' }, 'it runs "deploy"'],
  [denying, { workflow: 'default' }, 'it runs "deploy"'],
])('refusal %#', async (settings, order, reason) => {
  const { store, add } = await desk(settings);
  await expect(add(order)).rejects.toThrow(reason);
  expect(await readSchedules(store)).toEqual([]);
});

test.each([
  [{}, { workflow: 'digest' }],
  [{}, { workflow: 'default' }],
  [{}, { output: { type: 'github', target: 'acme/shop.js#12' } }],
  [{}, { output: { type: 'telegram', target: '-100123' } }],
  [denying, { workflow: 'report' }],
  [{ permissions: { allowed_workflows: [] } }, { workflow: undefined, reminder_text: 'Stand up' }],
])('with %j, %j is accepted', async (settings, order) => {
  expect((await (await desk(settings)).add(order)).status).toBe('active');
});

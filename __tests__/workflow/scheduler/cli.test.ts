import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { createLog } from '../../../src/lib/util/log.js';
import { updateRegistry } from '../../../src/workflow/scheduler/registry.js';
import { openStore } from '../../../src/workflow/store/open.js';
import { visor } from '../../support/cli.js';
import { scratchDir } from '../../support/scratch.js';

const CONFIG = `version: '1.0'
scheduler:
  default_timezone: Europe/Berlin
  cron:
    nightly: { schedule: 0 2 * * *, workflow: report, enabled: false }
steps:
  report: { type: noop }
  sweep: { type: noop, schedule: 0 4 * * 0 }
`;

function project(config = CONFIG) {
  const cwd = scratchDir({ '.visor.yaml': config });
  const schedule = (...args) => visor(['schedule', ...args], { cwd });
  const stored = async (...args) => JSON.parse((await schedule('list', '--json', ...args)).stdout);
  return { cwd, schedule, stored };
}

test('a schedule is created, paused, resumed and cancelled', async () => {
  const { schedule, stored } = project();
  const created = await schedule(
    ...['create', 'report', '--at', '2090-07-01T09:00', '--inputs', 'query=a=b,c', '--inputs', 'team=core'],
    ...['--output-type', 'github', '--output-target', 'acme/shop#3'],
  );
  const [{ id, ...rest }] = await stored();
  const next = 'It runs once, at 2090-07-01 09:00 Europe/Berlin.\n';
  expect(created).toEqual({ exitCode: 0, stderr: '', stdout: `Created schedule ${id}. ${next}` });
  expect(rest).toMatchObject({
    owner: 'cli',
    inputs: { query: 'a=b,c', team: 'core' },
    output: { type: 'github', target: 'acme/shop#3' },
  });
  expect((await schedule('pause', id.slice(0, 3))).stdout).toBe(`Paused schedule ${id}.\n`);
  expect(await stored('--status', 'active')).toEqual([]);
  expect((await schedule('resume', id)).stdout).toBe(`Resumed schedule ${id}. ${next}`);
  expect((await schedule('cancel', id)).stdout).toBe(`Cancelled schedule ${id}.\n`);
  expect(await stored()).toEqual([]);
});

test("the table has the config's jobs and everybody's schedules, as plain text", async () => {
  const { cwd, schedule, stored } = project();
  const created = await schedule(
    ...['create', 'report', '--at', '2090-07-01T09:00', '--timezone', 'Asia/Tokyo', '--json'],
    ...['--output-type', 'webhook', '--output-target', 'http://127.0.0.1:1/hook/token'],
  );
  const own = JSON.parse(created.stdout);
  const store = await openStore({}, { cwd, env: {}, log: createLog(() => undefined) });
  const reminder = { workflow: undefined, reminder_text: 'Tea\x1b[2J\nnow', output: undefined };
  await updateRegistry(store, (book) =>
    book.schedules.push({ ...own, ...reminder, id: 'r1', owner: 'slack:U1' }),
  );

  const { stdout } = await schedule('list');
  const time = '2090-07-01 09:00 Asia/Tokyo';
  expect(
    stdout
      .trimEnd()
      .split('\n')
      .map((line) => line.split(/ {2,}/)),
  ).toEqual([
    ['ID', 'OWNER', 'STATUS', 'WORKFLOW', 'WHEN', 'NEXT', 'OUTPUT'],
    ['nightly', '(config)', 'disabled', 'report', '0 2 * * *', '-', '-'],
    [
      'sweep',
      '(config)',
      'active',
      'sweep',
      '0 4 * * 0',
      expect.stringMatching(/ 04:00 Europe\/Berlin$/),
      '-',
    ],
    [own.id, 'cli', 'active', 'report', 'once', time, 'webhook 127.0.0.1:1'],
    ['r1', 'slack:U1', 'active', 'reminder: Tea<U+001B>[2J now', 'once', time, '-'],
  ]);
  expect(await stored('--user', 'U1')).toMatchObject([{ id: 'r1' }]);
  expect((await schedule('cancel', 'r1')).exitCode).toBe(0);
});

test('listing nothing writes nothing', async () => {
  const { cwd, schedule } = project("version: '1.0'\nsteps:\n  report: { type: noop }\n");
  expect((await schedule('list')).stdout).toMatch('There are no schedules.');
  expect(existsSync(join(cwd, '.visor'))).toBe(false);
});

test.each([
  [['create', 'report'], '--at'],
  [['create', 'reprot', '--at', 'daily'], 'Did you mean "report"?'],
  [['create', 'report', '--at', 'soon'], 'Cannot tell when "soon" is.'],
  [['create', 'report', '--at', 'daily', '--inputs', 'team'], 'name=value'],
  [['create', 'report', '--at', 'daily', '--output-target', 'C1'], 'needs an --output-type'],
  [['list', '--status', 'asleep'], 'paused'],
  [['cancel', 'nightly'], 'is a job of the config'],
  [['pause', 'ffff'], 'No schedule has the id "ffff".'],
])('%j is refused', async (args, reason) => {
  expect(await project().schedule(...args)).toEqual({
    exitCode: 1,
    stdout: '',
    stderr: expect.stringContaining(reason),
  });
});

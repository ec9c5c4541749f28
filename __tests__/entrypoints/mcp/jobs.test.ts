import { createBackgroundJobs } from '../../../src/entrypoints/mcp/tools/jobs.js';
import { scratchDir } from '../../support/scratch.js';
import { until } from '../../support/until.js';
import { GREETING, shell, startHttp, WAITING, waitingIn, workflow } from './rig.js';

describe('--async', () => {
  const root = scratchDir({
    'greet.yaml': GREETING,
    'wait.yaml': WAITING,
    'fail.yaml': workflow({ bad: shell('exit 1') }),
  });
  let server;
  let session;
  beforeAll(async () => {
    server = await startHttp(root, ['--async']);
    session = await server.connect();
  });
  const start = async (args) => (await session.call('start_job', args)).data;

  test('a job outlives the session that started it', async () => {
    expect(await session.toolNames()).not.toContain('run_workflow');
    const starter = await server.connect();
    const { data: job } = await starter.call('start_job', { workflow: 'greet.yaml', message: 'Ada' });
    expect(job).toEqual({
      job_id: expect.any(String),
      status: 'queued',
      done: false,
      result: null,
      error: null,
    });
    await starter.transport.terminateSession();
    expect((await session.call('get_job', job)).data).toMatchObject({
      status: 'completed',
      done: true,
      result: { greet: [{ content: expect.stringContaining('Hello, Ada.') }] },
      error: null,
    });
  });

  test('jobs that fail, cannot run or are unknown are errors', async () => {
    const ending = async (args) => session.call('get_job', await start(args));
    expect(await ending({ workflow: 'fail.yaml' })).toMatchObject({
      isError: true,
      data: { status: 'failed', done: true, result: { bad: [{ status: 'failed' }] } },
    });
    expect((await ending({ workflow: 'none' })).data).toMatchObject({
      status: 'failed',
      error: expect.stringContaining('not found'),
    });
    expect(await session.call('get_job', { job_id: 'old' })).toMatchObject({
      isError: true,
      data: { status: 'expired', done: true },
    });
    expect((await session.call('start_job', {})).isError).toBe(true);
  });

  test('a job runs on after a wait, and ends with the server', async () => {
    const { job_id } = await start({ workflow: 'wait.yaml', message: 'job' });
    const hasEnded = await waitingIn(root, 'job');
    expect((await session.call('get_job', { job_id, wait_seconds: 1 })).data).toMatchObject({
      status: 'running',
      done: false,
    });
    expect(await server.stop()).toMatchObject({ exitCode: 143, stdout: '' });
    expect(hasEnded()).toBe(true);
  });
});

test('jobs take turns, and a full store drops only one that has ended', async () => {
  const jobs = createBackgroundJobs({ running: 1, kept: 2, keepMs: 60_000 });
  const finishers = [];
  const work = () => new Promise((resolve) => finishers.push(() => resolve({ text: 'done' })));
  const [first, second] = [jobs.start(work), jobs.start(work)];
  await until(() => finishers.length > 0);
  expect([first.state.status, second.state.status]).toEqual(['running', 'queued']);
  expect(() => jobs.start(work)).toThrow('2 jobs are waiting or running');

  finishers[0]();
  await first.ended;
  jobs.start(work);
  expect([jobs.find(first.id), jobs.find(second.id)]).toEqual([undefined, second]);
});

test('a job expires after it has ended', async () => {
  const jobs = createBackgroundJobs({ running: 1, kept: 2, keepMs: 1 });
  const job = jobs.start(async () => ({ text: 'done' }));
  await until(() => !jobs.find(job.id));
  expect(job.state.status).toBe('done');
});

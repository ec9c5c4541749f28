import { existsSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { executes, LENS, logs, OFF_BY_ONE, openScene, REPO, startModel } from '../support/action-scene.js';
import { checkout } from '../support/action.js';

const steps = {
  lint: executes(`echo '${JSON.stringify({ issues: [OFF_BY_ONE] })}'`),
  label: { type: 'github', op: 'labels.add', values: ['seen'] },
};
const WRITES = [
  `POST ${REPO}/issues/{n}/comments`,
  `POST ${REPO}/pulls/{n}/reviews`,
  `POST ${REPO}/check-runs`,
  `PATCH ${REPO}/check-runs/{id}`,
  `POST ${REPO}/issues/{n}/labels`,
  `POST ${REPO}/issues/{n}/reactions`,
  `DELETE ${REPO}/issues/{n}/reactions/{reaction}`,
];
const LIST_COMMENTS = `GET ${REPO}/issues/{n}/comments`;
const RATE_LIMIT = {
  status: 403,
  message: 'You have exceeded a secondary rate limit.',
  headers: { 'retry-after': '0' },
};

test.each([
  ['a 502 before it is stored', {}],
  ['a 502 after it is stored', { afterStoring: true }],
  ['a reset before it is stored', { reset: true }],
  ['a reset after it is stored', { reset: true, afterStoring: true }],
  ['a rate limit', RATE_LIMIT],
])('when every kind of write meets %s, each is made once', async (_, fault) => {
  const scene = await openScene({ config: { steps } });
  const { github } = scene;
  const faults = [...WRITES, `GET ${REPO}/pulls/{n}/files`].map((match) => github.fault({ match, ...fault }));
  github.hideNextCommentFromOneList();
  const run = await scene.run();

  expect(faults.filter(({ hits }) => hits === 0)).toEqual([]);
  expect(run).toMatchObject({ exitCode: 0, annotations: [] });
  expect(github).toMatchObject({
    comments: [{ body: expect.stringContaining('Changes needed') }],
    reviews: [{ state: 'COMMENTED' }],
    reviewComments: [{ line: 3 }],
    checkRuns: [{ status: 'completed', annotations: [{ start_line: 3 }] }, { status: 'completed' }],
    labels: { 1: ['seen'] },
    reactions: [{ content: '+1' }],
  });
});

test('`retry-after` is honoured a bounded number of times, and the log then carries the findings', async () => {
  const scene = await openScene({ config: { steps } });
  const limit = scene.github.fault({ match: WRITES[0], ...RATE_LIMIT, times: Infinity });
  const run = await scene.run({ inputs: { 'fail-on-api-error': 'true' } });

  expect(limit.hits).toBe(4);
  expect(run.exitCode).toBe(1);
  expect(run.annotations).toContainEqual(expect.objectContaining({ file: 'src/cart.js', line: 3 }));
  expect(scene.checks()).toEqual({ lint: 'success', label: 'success' });
});

test('writes wait for as long as GitHub asks', async () => {
  const scene = await openScene({
    config: { steps },
    hub: { limits: { writesPerWindow: 6, writeWindowMs: 1000 } },
  });
  expect(await scene.run()).toMatchObject({ exitCode: 0, annotations: [] });
  expect(scene.github.reviewComments).toHaveLength(1);
});

test('a review that GitHub refuses whole loses no comment, and refused annotations leave no check run open', async () => {
  const scene = await openScene({ config: { steps } });
  const { github } = scene;
  github.fault({ match: WRITES[1], status: 422 });
  github.fault({ match: ({ body }) => body?.output?.annotations?.length > 0, status: 422 });
  await scene.run();
  expect(github.reviewComments).toMatchObject([{ path: 'src/cart.js', line: 3 }]);
  expect(scene.checks()).toEqual({ lint: 'success', label: 'success' });
});

test('a check run is created again where GitHub cannot list them', async () => {
  const scene = await openScene({ config: { steps } });
  scene.github.fault({ match: WRITES[2] });
  scene.github.fault({ match: `GET ${REPO}/commits/{ref}/check-runs`, status: 404, times: Infinity });
  await scene.run();
  expect(scene.checks()).toEqual({ lint: 'success', label: 'success' });
});

test('check runs that an outage left unmade or open are made up for at the end', async () => {
  const scene = await openScene({ config: { steps } });
  const { github } = scene;
  github.fault({ match: ({ body }) => body?.name === 'Visor: lint', times: 4 });
  github.fault({ match: WRITES[3], times: 4 });
  await scene.run();
  expect(github.checkRuns).toMatchObject([
    { name: 'Visor: label', status: 'completed' },
    { name: 'Visor: lint', status: 'completed', annotations: [{ start_line: 3 }] },
  ]);
});

test('a check run whose creation could not be confirmed is found at the end', async () => {
  const scene = await openScene({ config: { steps } });
  scene.github.fault({ match: WRITES[2], afterStoring: true });
  scene.github.fault({ match: `GET ${REPO}/commits/{ref}/check-runs`, times: 4 });
  await scene.run();
  expect(scene.github.checkRuns).toMatchObject([{ status: 'completed' }, { status: 'completed' }]);
});

test('when the comments cannot be listed, only what cannot be a repeat is posted', async () => {
  const scene = await openScene({
    config: { steps: { ...steps, chat: logs('Hello', { group: 'dynamic' }) } },
  });
  scene.github.fault({ match: LIST_COMMENTS, status: 403, times: Infinity });
  const run = await scene.run();

  expect(scene.github.comments).toMatchObject([{ body: expect.stringContaining('Hello') }]);
  expect(scene.github.reviewComments).toHaveLength(1);
  expect(run.exitCode).toBe(0);
  expect(run.stdout).toContain('Could not post the review comment');
});

test.each([
  ['a server error', { status: 503 }, 'false', 1],
  ['a rate limit', RATE_LIMIT, 'false', 0],
  ['a rate limit', RATE_LIMIT, 'true', 1],
])('%s that lasts from the start is an incomplete review (%#)', async (_, fault, fails, exitCode) => {
  const scene = await openScene();
  scene.github.fault({ match: `GET ${REPO}/pulls/{n}/files`, ...fault, times: Infinity });
  const run = await scene.run({ inputs: { 'fail-on-api-error': fails } });

  expect(run).toMatchObject({ exitCode, outputs: { verdict: 'incomplete', 'review-completed': 'false' } });
  expect(run.annotations).toEqual([
    { level: 'error', message: expect.stringContaining('Nothing was reviewed') },
  ]);
  expect(run.summary).toContain('Incomplete');
});

function isRunning(pid) {
  const stat = `/proc/${pid}/stat`;
  // Where nothing reaps orphans, as in a container, an ended process stays listed as a zombie.
  if (existsSync('/proc/self')) return existsSync(stat) && !/\) Z /.test(readFileSync(stat, 'utf8'));
  try {
    return process.kill(pid, 0);
  } catch {
    return false;
  }
}

test.each([
  ['SIGINT', 130],
  ['SIGTERM', 143],
])('%s ends child processes and cancels the open check runs', async (signal, exitCode) => {
  const scene = await openScene({
    config: {
      max_parallelism: 3,
      steps: {
        slow: executes('sleep 50 & echo $! > pid; wait'),
        ready: executes('until [ -s pid ]; do sleep 0.02; done'),
        quality: { ...LENS, depends_on: ['ready'] },
        later: logs('Never', { depends_on: ['slow'] }),
      },
    },
  });
  const workspace = checkout(scene.github, scene.pull);
  const { env } = await startModel(() => {
    action.child.kill(signal);
    return 'hang';
  });
  const action = scene.start({ workspace, env, bundle: true });

  expect(await action.finished).toMatchObject({
    exitCode,
    outputs: { verdict: 'incomplete', 'review-completed': 'false' },
  });
  expect(scene.checks()).toEqual({
    slow: 'cancelled',
    ready: 'success',
    quality: 'cancelled',
    later: 'cancelled',
  });
  expect(isRunning(Number(readFileSync(join(workspace, 'pid'), 'utf8')))).toBe(false);
  expect(scene.github.reactions).toEqual([]);
});

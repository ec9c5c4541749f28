import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { parse } from 'yaml';
import {
  configFile,
  executes,
  LENS,
  logs,
  OFF_BY_ONE,
  openScene,
  REPO,
  reviewing,
  startModel,
} from '../support/action-scene.js';
import { checkout, issuesEvent, pullRequestEvent } from '../support/action.js';
import { PROJECT_ROOT } from '../support/cli.js';

const reports = (issue) => executes(`echo '${JSON.stringify({ issues: [issue] })}'`);
const WRITERS = {
  lint: reports(OFF_BY_ONE),
  label: { type: 'github', op: 'labels.add', values: ['seen'] },
};

async function stepsRunWith(scene, inputs) {
  scene.github.checkRuns.length = 0;
  await scene.run({ inputs });
  return Object.keys(scene.checks()).sort();
}

test('`checks` matches exactly, then with -check, then in part, and dependencies join', async () => {
  const steps = {
    setup: logs('a'),
    style: logs('b', { depends_on: ['setup'] }),
    'style-extra': logs('c'),
    'security-check': logs('d'),
    'security-deep': logs('e'),
  };
  const scene = await openScene({ config: { steps } });
  expect(await stepsRunWith(scene, { checks: 'style, security' })).toEqual([
    'security-check',
    'setup',
    'style',
  ]);
  expect(await stepsRunWith(scene, { 'visor-checks': 'secur' })).toEqual(['security-check', 'security-deep']);

  const run = await scene.run({ inputs: { checks: 'stile' } });
  expect(run.exitCode).toBe(1);
  expect(run.annotations[0].message).toMatch(/"stile"[^]*style/);
});

test('`tags` and `exclude-tags` choose among the tagged steps', async () => {
  const steps = {
    plain: logs('a'),
    hub: logs('b', { tags: ['github'] }),
    slow: logs('c', { tags: ['slow'] }),
  };
  const scene = await openScene({ config: { steps } });
  expect(await stepsRunWith(scene, {})).toEqual(['hub', 'plain']);
  expect(await stepsRunWith(scene, { tags: 'slow' })).toEqual(['plain', 'slow']);
  expect(await stepsRunWith(scene, { 'exclude-tags': 'github' })).toEqual(['plain']);
});

test.each(['config-path', 'visor-config-path'])('`%s` names the config', async (input) => {
  const scene = await openScene({
    base: { 'ci/other.yaml': configFile({ steps: { other: logs('a') } })['.visor.yaml'] },
  });
  expect(await stepsRunWith(scene, { [input]: 'ci/other.yaml' })).toEqual(['other']);
});

test('`ai-provider` and `ai-model` replace those of the config', async () => {
  const scene = await openScene({
    config: { ai_provider: 'anthropic', ai_model: 'first', steps: { quality: LENS } },
  });
  const model = await startModel(reviewing([]), 'openai');
  await scene.run({ env: model.env, inputs: { 'ai-provider': 'openai', 'ai-model': 'second' } });
  expect(model.requests).toMatchObject([{ model: 'second' }]);
});

test.each([
  ['comment-on-pr', ['comments', 'reviews']],
  ['create-check', ['check-runs']],
  ['add-labels', ['labels']],
  ['add-reactions', ['reactions']],
])('`%s: false` stops that kind of write and no other', async (input, stopped) => {
  const scene = await openScene({ config: { steps: WRITERS } });
  const run = await scene.run({ inputs: { [input]: 'false' } });
  const kinds = ['comments', 'reviews', 'check-runs', 'labels', 'reactions'];
  expect(kinds.filter((kind) => !scene.writes().some(({ route }) => route.includes(kind)))).toEqual(stopped);
  expect(run).toMatchObject({ exitCode: 0, outputs: { verdict: 'changes-needed' } });
});

test('`dry-run` writes only the job summary, and `auto-review: false` not even a review', async () => {
  const scene = await openScene({ config: { steps: WRITERS } });
  const dry = await scene.run({ inputs: { 'dry-run': 'true' } });
  expect(dry.summary).toContain(OFF_BY_ONE.message);
  const off = await scene.run({ inputs: { 'auto-review': 'false' } });
  expect(off).toMatchObject({
    exitCode: 0,
    outputs: { 'review-completed': 'false', 'checks-executed': '0' },
  });
  expect(scene.writes()).toEqual([]);
});

test('the config can turn comments off, and rename and unite the check runs', async () => {
  const output = { pr_comment: { enabled: false }, github_checks: { name_prefix: 'Bot', per_check: false } };
  const scene = await openScene({ config: { output, steps: { ...WRITERS, broken: executes('exit 3') } } });
  await scene.run();
  expect(scene.checks()).toEqual({ 'Bot: Code Review': 'failure' });
  expect(scene.github.comments).toEqual([]);
});

test('a check run fails with its step, its `fail_if` or its dependency, and not with its findings', async () => {
  const steps = {
    finds: reports(OFF_BY_ONE),
    objects: logs('a', { fail_if: 'true' }),
    breaks: executes('exit 1'),
    blocked: logs('b', { depends_on: ['breaks'] }),
    idle: logs('c', { if: 'false' }),
  };
  const scene = await openScene({ config: { steps } });
  expect((await scene.run()).exitCode).toBe(0);
  expect(scene.checks()).toEqual({
    finds: 'success',
    objects: 'failure',
    breaks: 'failure',
    blocked: 'failure',
    idle: 'neutral',
  });
});

test('only `fail-on-critical` lets a finding fail the job; SARIF goes to an output and a file', async () => {
  const scene = await openScene({
    config: { steps: { lint: reports({ ...OFF_BY_ONE, severity: 'critical' }) } },
  });
  expect(await scene.run()).toMatchObject({ exitCode: 0, outputs: { 'critical-issues': '1' } });

  const workspace = checkout(scene.github, scene.pull);
  const inputs = { 'fail-on-critical': 'true', 'output-format': 'sarif', 'sarif-file': 'out/visor.sarif' };
  const run = await scene.run({ workspace, inputs });
  expect(run.exitCode).toBe(1);
  for (const text of [run.outputs['sarif-report'], readFileSync(join(workspace, 'out/visor.sarif'), 'utf8')])
    expect(JSON.parse(text).runs[0].results).toMatchObject([{ level: 'error' }]);
});

test('`fail-on-api-error` fails the job on a refused key, once the review is out', async () => {
  const scene = await openScene({ config: { steps: { quality: LENS } } });
  const env = { ...(await startModel()).env, ANTHROPIC_API_KEY: 'not-the-right-key' };
  expect((await scene.run({ env, inputs: { 'fail-on-api-error': 'true' } })).exitCode).toBe(1);
  expect(scene.comment()).toContain('Incomplete');
});

describe('an input at its default yields to the config', () => {
  const meets = (own, other) =>
    executes(`touch ${own}; until [ -e ${other} ]; do sleep 0.02; done`, { timeout: 20 });

  test.each([
    [{}, { 'max-parallelism': '2' }],
    [{ max_parallelism: 2 }, {}],
  ])('parallelism, with config %j and inputs %j', async (settings, inputs) => {
    const scene = await openScene({
      config: { ...settings, steps: { a: meets('a', 'b'), b: meets('b', 'a') } },
    });
    await scene.run({ inputs });
    expect(scene.checks()).toEqual({ a: 'success', b: 'success' });
  });

  test.each([
    [{}, { 'fail-fast': 'true' }],
    [{ fail_fast: true }, {}],
  ])('failing fast, with config %j and inputs %j', async (settings, inputs) => {
    const scene = await openScene({
      config: { ...settings, steps: { a: executes('exit 1'), b: logs('b') } },
    });
    await scene.run({ inputs });
    expect(scene.checks()).toEqual({ a: 'failure', b: 'neutral' });
  });
});

test('`debug` logs the requests, and a value that is no flag is refused', async () => {
  const scene = await openScene({ config: { steps: { a: logs('a') } } });
  expect((await scene.run({ inputs: { debug: 'True' } })).stdout).toContain('/pulls/1/files');
  const run = await scene.run({ inputs: { 'create-check': 'nope' } });
  expect(run).toMatchObject({
    exitCode: 1,
    annotations: [{ level: 'error', message: expect.stringContaining('`create-check`') }],
  });
});

test('`mode: cli` writes `sarif-file`', async () => {
  const scene = await openScene({ config: { steps: { lint: reports(OFF_BY_ONE) } } });
  const workspace = checkout(scene.github, scene.pull);
  await scene.run({ workspace, inputs: { mode: 'cli', 'sarif-file': 'out/visor.sarif' } });
  expect(JSON.parse(readFileSync(join(workspace, 'out/visor.sarif'), 'utf8')).runs[0].results).toHaveLength(
    1,
  );
});

test.each([
  ['/visor describe', 'the description is unchanged'],
  ['/visor remember Carts are never empty.', 'this is not remembered'],
])('with `dry-run`, %s says that it wrote nothing', async (comment, text) => {
  const [scene, model] = [await openScene(), await startModel(() => 'A draft.')];
  const run = await scene.say(comment, { env: model.env, inputs: { 'dry-run': 'true' } });
  expect(run.stdout).toContain(text);
});

test("a linter's fix that adds the final newline is a suggestion that does so", async () => {
  const message = {
    ruleId: 'eol-last',
    severity: 2,
    message: 'No newline.',
    line: 1,
    fix: { range: [5, 5], text: '\n' },
  };
  const report = JSON.stringify([{ filePath: 'a.js', messages: [message] }]);
  const scene = await openScene({
    base: { 'report.json': report },
    change: { 'a.js': 'go();' },
    config: { steps: { lint: executes('cat report.json', { output_format: 'eslint' }) } },
  });
  await scene.run();
  expect(scene.github.applySuggestion(scene.github.reviewComments[0])).toBe('go();\n');
});

test('`mode: cli` prints the result and posts nothing', async () => {
  const scene = await openScene({ config: { steps: { a: logs('Hello') } } });
  const run = await scene.run({ inputs: { mode: 'cli' } });
  expect(JSON.parse(run.stdout)).toMatchObject({ a: [{ checkName: 'a', content: 'Hello' }] });
  expect(scene.github.requests).toEqual([]);
});

test('`allowed-remote-patterns` lets a remote config in', async () => {
  const scene = await openScene();
  const { github } = scene;
  const body = configFile({ steps: { shared: logs('a') } })['.visor.yaml'];
  github.fault({ match: ({ path }) => path === '/configs/shared.yaml', status: 200, body });
  scene.push(configFile({ extends: `${github.url}/configs/shared.yaml` }));
  expect((await scene.run()).exitCode).toBe(1);
  expect(await stepsRunWith(scene, { 'allowed-remote-patterns': `${github.url}/configs/` })).toEqual([
    'shared',
  ]);
});

test('other events run nothing, and set every output that is declared', async () => {
  const scene = await openScene({ config: { steps: { a: logs('a') } } });
  const { github } = scene;
  const declared = Object.keys(parse(readFileSync(join(PROJECT_ROOT, 'action.yml'), 'utf8')).outputs);
  const pushed = await scene.run({
    event: { name: 'push', payload: {} },
    env: { GITHUB_REPOSITORY: 'other/place' },
    inputs: { owner: 'acme', repo: 'widgets' },
  });
  expect(Object.keys(pushed.outputs).sort()).toEqual(declared.sort());
  expect(pushed).toMatchObject({
    exitCode: 0,
    outputs: { 'repo-name': 'widgets', 'repo-stars': '42', verdict: '' },
  });

  await scene.run({ event: issuesEvent(github, github.openIssue(), 'labeled') });
  expect(github.requests).toMatchObject([{ route: `GET ${REPO}` }]);
});

test('each event starts the steps that list it', async () => {
  const events = ['pr_opened', 'pr_updated', 'pr_closed', 'schedule'];
  const steps = Object.fromEntries(events.map((on) => [on, logs(`Ran on ${on}`, { on: [on] })]));
  const scene = await openScene({ config: { steps } });
  const { github, pull } = scene;
  const cases = [
    [pullRequestEvent(github, pull, 'reopened'), 'pr_updated'],
    [pullRequestEvent(github, pull, 'closed'), 'pr_closed'],
    [{ name: 'workflow_dispatch', payload: {} }, 'schedule'],
  ];
  for (const [event, expected] of cases)
    expect((await scene.run({ event })).stdout.match(/Ran on \w+/g)).toEqual([`Ran on ${expected}`]);
});

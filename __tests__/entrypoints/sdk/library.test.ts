import { join } from 'node:path';
import { loadConfig, resolveChecks, runChecks } from '../../../src/entrypoints/sdk/sdk.js';
import { scratchDir, scratchRepo } from '../../support/scratch.js';

const config = (steps) => ({ version: '1.0', steps });
const noop = (keys) => ({ type: 'noop', ...keys });

describe('loadConfig', () => {
  test('a loaded config has its steps under both names, and its paths still lead from its file', async () => {
    const root = scratchDir({
      'ci/visor.yaml':
        "version: '1.0'\nimports: [one.yaml]\nchecks: { a: { type: workflow, workflow: one } }",
      'ci/one.yaml': 'id: one\nsteps: { s: { type: script, content: "1" } }',
    });
    const loaded = await loadConfig(join(root, 'ci/visor.yaml'));
    expect([Object.keys(loaded.steps), loaded.checks]).toEqual([['a'], loaded.steps]);
    const { reviewSummary } = await runChecks({ config: loaded, cwd: scratchDir(), strictValidation: true });
    expect(reviewSummary.history['a.s']).toEqual([1]);
  });

  test('a key that is undefined is not there', async () => {
    const given = config({ a: noop({ tags: undefined, on_fail: { retry: undefined } }), b: undefined });
    expect((await loadConfig(given, { strict: true })).steps).toStrictEqual({ a: noop({ on_fail: {} }) });
  });

  test('an invalid config rejects, and an unknown key only when strict', async () => {
    await expect(loadConfig(config({ a: { type: 'comand' } }))).rejects.toThrow('command');
    const sloppy = config({ a: noop({ depends: 'b' }) });
    await expect(loadConfig(sloppy)).resolves.toBeDefined();
    await expect(loadConfig(sloppy, { strict: true })).rejects.toThrow('depends');
    await expect(runChecks({ config: sloppy, strictValidation: true })).rejects.toThrow('depends');
  });
});

test('resolveChecks puts dependencies first, and throws on a cycle', () => {
  const steps = {
    a: noop(),
    b: noop({ forEach: 'a' }),
    c: noop(),
    d: noop({ depends_on: ['b|c'] }),
    e: noop(),
  };
  expect(resolveChecks(['d', 'a'], { checks: steps })).toEqual(['a', 'b', 'c', 'd']);
  expect(() => resolveChecks(['d'], config({ ...steps, a: noop({ depends_on: 'b' }) }))).toThrow('b → a → b');
});

describe('runChecks', () => {
  test('the result counts runs, skips and issues, and describes the repository', async () => {
    const repo = scratchRepo({ 'a.txt': 'one\n' });
    repo.write({ 'a.txt': 'two\n' });
    const steps = {
      good: noop(),
      bad: noop({ fail_if: true, on_fail: { retry: { max: 1 } } }),
      after: noop({ depends_on: 'bad' }),
    };
    const result = await runChecks({ config: config(steps), cwd: repo.root, output: { format: 'json' } });
    expect(result).toMatchObject({
      reviewSummary: { issues: [{ ruleId: 'bad_fail_if' }] },
      checksExecuted: ['good', 'bad'],
      executionTime: expect.any(Number),
      timestamp: expect.stringMatching(/Z$/),
      repositoryInfo: { head: 'main', files: [{ filename: 'a.txt' }] },
      executionStatistics: {
        ...{
          totalChecksConfigured: 3,
          totalExecutions: 3,
          successfulExecutions: 1,
          failedExecutions: 2,
          skippedChecks: 1,
        },
        checks: [
          { checkName: 'good', totalRuns: 1, successfulRuns: 1, skipped: false },
          { checkName: 'bad', failedRuns: 2, issuesFound: 1 },
          { checkName: 'after', skipped: true, skipReason: 'dependency_failed' },
        ],
      },
    });
    expect(Object.keys(JSON.parse(result.formatted))).toEqual(['good', 'bad', 'after']);
  });

  test.each([
    [{}, ['slow', 'last']],
    [{ checks: ['last'] }, ['last']],
    [{ tagFilter: { include: ['rare'] } }, ['slow', 'tagged', 'last']],
    [{ timeoutMs: 20, failFast: true, maxParallelism: 1 }, ['slow']],
  ])('with %j it runs %j', async (options, executed) => {
    const steps = {
      slow: { type: 'command', exec: 'sleep 0.2' },
      tagged: noop({ tags: ['rare'] }),
      last: noop(),
    };
    const cwd = scratchDir({ 'ci.yaml': JSON.stringify(config(steps)) });
    expect((await runChecks({ configPath: 'ci.yaml', cwd, ...options })).checksExecuted).toEqual(executed);
  });

  test('an unknown step rejects', () =>
    expect(
      runChecks({ config: config({ lint: noop() }), cwd: scratchDir(), checks: ['lnit'] }),
    ).rejects.toThrow('lint'));

  test('a message answers a question, else the hook does', async () => {
    const ask = { type: 'human-input', prompt: '{{ 1 }}?', placeholder: 'p', default: 'd', timeout: 30 };
    const requests = [];
    const hooks = { onHumanInput: async (request) => `hook ${requests.push(request)}` };
    const answer = async (executionContext) =>
      (await runChecks({ config: config({ ask }), cwd: scratchDir(), executionContext })).reviewSummary
        .history.ask[0].text;
    expect([await answer({ hooks, cliMessage: 'm' }), await answer({ hooks }), await answer()]).toEqual([
      'm',
      'hook 1',
      'd',
    ]);
    expect(requests).toEqual([
      {
        checkId: 'ask',
        prompt: '1?',
        placeholder: 'p',
        allowEmpty: false,
        multiline: false,
        timeout: 30_000,
        default: 'd',
      },
    ]);
  });
});

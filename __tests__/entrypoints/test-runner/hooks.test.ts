import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { runTests, suiteOf } from './rig.js';

const note = (word, then = 'true') => ({ exec: `echo ${word} >> order.txt; ${then}` });
const orderIn = (folder) => readFileSync(join(folder, 'order.txt'), 'utf8').trim().split('\n');

const SUITE_HOOKS = Object.fromEntries(
  ['before_all', 'after_all', 'before_each', 'after_each'].map((name) => [name, note(name)]),
);

test('hooks run in order beside the suite, and clean up after a failure', async () => {
  const cases = [
    {
      name: 'fine',
      env: { WHO: 'ada' },
      hooks: { before: note('before-$WHO'), after: note('after', 'exit 1') },
    },
    { name: 'skipped', skip: true, hooks: { before: note('never') } },
    { name: 'unmet', requires: ['sh', 'no-such-program'], hooks: { before: note('never') } },
    {
      name: 'unprepared',
      requires: 'sh',
      hooks: { before: 'echo no seed >&2; exit 3', after: note('after') },
    },
    { name: 'slow', hooks: { before: { exec: 'sleep 60', timeout: 50 } } },
  ];
  const run = await runTests({ 'sub/a.tests.yaml': suiteOf({}, { hooks: SUITE_HOOKS, cases }) });

  expect(run.results).toEqual([
    { name: 'fine', passed: true },
    { name: 'skipped', passed: true, skipped: true },
    { name: 'unmet', passed: true, skipped: true },
    { name: 'unprepared', passed: false, errors: [expect.stringMatching(/exit code 3.*no seed/s)] },
    { name: 'slow', passed: false, errors: [expect.stringContaining('timed out')] },
  ]);
  expect(orderIn(join(run.cwd, 'sub')).join(' ')).toBe(
    'before_all before_each before-ada after after_each before_each after after_each before_each after_each after_all',
  );
  expect(run.stderr).toContain('The after hook failed');
});

test('a failed before_all fails every case', async () => {
  const hooks = { ...SUITE_HOOKS, before_all: note('before_all', 'exit 1') };
  const run = await runTests({
    'a.tests.yaml': suiteOf({}, { hooks, cases: [{ name: 'a' }, { name: 'b' }] }),
  });
  expect(run).toMatchObject({ failures: 2, exitCode: 1 });
  expect(orderIn(run.cwd)).toEqual(['before_all', 'after_all']);
});

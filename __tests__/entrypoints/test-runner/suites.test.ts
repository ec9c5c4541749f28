import { PROJECT_ROOT } from '../../support/cli.js';
import { runTests } from './rig.js';

const errorsOf = ({ results }) =>
  results.flatMap(({ name, errors = [] }) => errors.map((text) => `${name}: ${text}`));

test.each([
  ['the default config passes its suite', 'defaults/visor.tests.yaml'],
  [
    'mocks, fixtures, flows and recorders behave as their suites say',
    '__tests__/entrypoints/test-runner/suites',
  ],
])('%s', async (_, path) => {
  // As in CI, whose variables must change nothing.
  const env = { GITHUB_ACTIONS: 'true', GITHUB_REPOSITORY: 'other/place' };
  const run = await runTests({}, { args: [path, '--max-parallel', '3'], cwd: PROJECT_ROOT, env });
  expect(errorsOf(run)).toEqual([]);
  expect(run.results.filter(({ skipped }) => !skipped).length).toBeGreaterThan(10);
  expect(run.exitCode).toBe(0);
});

import { visor } from '../../support/cli.js';
import { scratchDir } from '../../support/scratch.js';

/** Runs `visor test --json -` among `files`. `cases` has each result by name. */
export async function runTests(files, { args = [], cwd = scratchDir(files), ...options } = {}) {
  const run = await visor(['test', '--json', '-', ...args], { cwd, ...options });
  const report = JSON.parse(run.stdout);
  const cases = Object.fromEntries(report.results.map((result) => [result.name, result]));
  return { ...run, ...report, cwd, cases, names: Object.keys(cases) };
}

/** A suite's text. JSON is YAML too. */
export const suiteOf = (steps, tests) =>
  JSON.stringify({ version: '1.0', steps, tests: Array.isArray(tests) ? { cases: tests } : tests }, null, 2);

export const oneCase = (name) => suiteOf({}, [{ name }]);

import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { PROJECT_ROOT, visor } from '../../support/cli.js';
import { scratchDir, scratchRepo } from '../../support/scratch.js';

describe('visor validate', () => {
  test('reports every problem at once, each at its place', async () => {
    const cwd = scratchDir({
      'base.yaml':
        'version: 1.0\nsteps:\n  build:\n    type: command\n    exec: make\n    depends_on: [ship]\n',
      '.visor.yaml': `extends: base.yaml
steps:
  lint:
    type: script
    depend_on: build
    content: |
      const a = 1;
      return a +* 2;
  ship:
    type: noop
    depends_on: [biuld, build]
`,
    });
    expect(await visor(['validate'], { cwd })).toEqual({
      exitCode: 1,
      stderr: '',
      stdout: `.visor.yaml:5:5: warning: Unknown key "depend_on" in \`steps.lint\`.
  5 |     depend_on: build
    |     ^^^^^^^^^
  Did you mean "depends_on"?

.visor.yaml:8:7: error: JavaScript syntax error in \`steps.lint.content\`: Unexpected token '*'
  8 |       return a +* 2;
    |       ^^^^^^^^^^^^^^

.visor.yaml:11:18: error: "ship" depends on "biuld", but no step has that name.
  11 |     depends_on: [biuld, build]
     |                  ^^^^^
  Did you mean "build"?

base.yaml:6:18: error: Circular dependency: build → ship → build.
  6 |     depends_on: [ship]
    |                  ^^^^
  base.yaml:6:18: "build" depends on "ship"
  .visor.yaml:11:25: "ship" depends on "build"
  Remove one link of the cycle. To repeat a step, use \`goto\`.

✗ The config is invalid: 3 errors, 1 warning.
`,
    });
  });

  test('passes with warnings, unless strict', async () => {
    const cwd = scratchDir({ 'other.yaml': 'version: 1.0\nstepz: 1\nsteps: { a: { type: noop } }' });
    expect(await visor(['lint', '--config', 'other.yaml'], { cwd })).toMatchObject({
      exitCode: 0,
      stdout: expect.stringContaining('✓ other.yaml is valid: 1 step, 1 warning.'),
    });
    expect((await visor(['validate', 'other.yaml', '--strict'], { cwd })).exitCode).toBe(1);
  });

  test('takes --config before the command too', async () => {
    const cwd = scratchDir({ 'broken.yaml': 'steps: [' });
    expect((await visor(['--config', 'broken.yaml', 'validate'], { cwd })).exitCode).toBe(1);
  });
});

describe('visor plan', () => {
  const cwd = () =>
    scratchDir({
      '.visor.yaml': `version: 1.0
steps:
  report: { type: noop, depends_on: [build], if: env.CI }
  build: { type: noop, on_fail: { run: [clean] } }
  clean: { type: noop }
  nightly: { type: noop, on: [schedule] }
  mail: { type: noop, depends_on: nightly }
  slow: { type: noop, tags: [slow] }
`,
    });

  test('says what would run, and why the rest would not', async () => {
    expect((await visor(['plan', '--event', 'pr_opened'], { cwd: cwd() })).stdout)
      .toBe(`2 steps would run on pr_opened
  build    noop
  report   noop, after build, if env.CI

4 would not
  clean    it runs only when "build" calls it
  nightly  it runs on schedule, not on pr_opened
  mail     it depends on "nightly", which does not run
  slow     it is tagged slow, and no tag was asked for
`);
  });

  test('draws it', async () => {
    const { stdout } = await visor(['plan', '--check', 'report', '--output', 'mermaid'], { cwd: cwd() });
    expect(stdout).toMatch(/^flowchart LR\n {2}s0\["build"\]:::planned\n {2}s1\["report"\]:::planned\n/);
    expect(stdout).toContain('s0 --> s1');
  });
});

test('visor init writes a config that is valid, and never overwrites', async () => {
  const repo = scratchRepo();
  const options = { cwd: repo.root };
  expect((await visor(['init'], options)).stdout).toContain(
    'Wrote .visor.yaml\nWrote .github/workflows/visor.yml',
  );
  expect((await visor(['validate', '--strict'], options)).exitCode).toBe(0);

  repo.write({ '.visor.yaml': 'mine' });
  expect((await visor(['init'], options)).stdout).toContain('Kept .visor.yaml');
  expect(readFileSync(join(repo.root, '.visor.yaml'), 'utf8')).toBe('mine');
});

test('--version and --help need no config', async () => {
  const options = { cwd: scratchDir({ '.visor.yaml': '[' }) };
  const { version } = JSON.parse(readFileSync(join(PROJECT_ROOT, 'package.json'), 'utf8'));
  expect(await visor(['--version'], options)).toEqual({ exitCode: 0, stdout: `${version}\n`, stderr: '' });
  expect(await visor(['--help'], options)).toMatchObject({
    exitCode: 0,
    stdout: expect.stringMatching(/review[^]*validate[^]*plan[^]*init/),
  });
});

test.each([
  [['reveiw'], 'Unknown command "reveiw". Did you mean "review"?'],
  [['--outptu', 'json'], 'Did you mean --output?'],
  [['--output', 'xml'], 'table, json, markdown, sarif'],
  [['--check', 'securty'], 'No step is named "securty". Did you mean "security"?'],
  [['--max-parallelism', '0'], 'at least 1'],
  [['--config', 'nope.yaml'], 'There is no file nope.yaml'],
  [['--teams'], '--teams is not supported'],
  [['policy-check'], '`visor policy-check` is not supported'],
  [[], '--diff'],
  [['review', '--post'], '--post needs --pr'],
  [['review', '--diff', 'nope.patch'], 'Could not read nope.patch'],
])('visor %j is refused', async (args, message) => {
  expect(await visor(args, { cwd: scratchDir() })).toEqual({
    exitCode: 1,
    stdout: '',
    stderr: expect.stringContaining(message),
  });
});

import { execFileSync } from 'node:child_process';
import { cpSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { PROJECT_ROOT, visor } from '../../support/cli.js';
import { cleanEnv, scratchDir, scratchRepo } from '../../support/scratch.js';

const EXAMPLE = join(PROJECT_ROOT, 'examples/checkout.patch');

test('the example patch gives its findings with their code, and no secret', async () => {
  const { exitCode, stdout } = await visor(['review', '--diff', '-'], {
    cwd: scratchDir(),
    input: readFileSync(EXAMPLE),
    bundle: true,
  });
  expect(exitCode).toBe(1);
  expect(stdout).toContain('warning  src/checkout.js:6  scan/debugger');
  expect(stdout).toContain('  >    6 |   debugger;');
  expect(stdout).toContain('postgres://shop:***@');
  expect(stdout).toMatch(/Changes needed: 2 critical, 1 error, 2 warnings\. No model read this change\.\n$/);
});

test.each([
  ['CR endings', (text) => text.replaceAll('\n', '\r')],
  ['spaces after its file names', (text) => text.replace(/^(---|\+\+\+) .*/gm, '$& ')],
  ['UTF-16', (text) => Buffer.from(`\ufeff${text}`, 'utf16le')],
])('a patch with %s reads like the clean one', async (_, save) => {
  const text = readFileSync(EXAMPLE, 'utf8');
  const review = async (input) =>
    (await visor(['review', '--diff', '-'], { cwd: scratchDir(), input })).stdout;
  expect(await review(save(text))).toBe(await review(text));
});

test('the bundle runs wherever it is copied, with nothing beside it', () => {
  const cwd = scratchDir();
  cpSync(join(PROJECT_ROOT, 'dist'), join(cwd, 'a folder'), { recursive: true });
  const args = ['a folder/cli.js', 'review', '--diff', '-', '--ai-provider', 'mock', '-o', 'json'];
  const input = '--- /dev/null\n+++ b/a.txt\n@@ -0,0 +1 @@\n+a\n';
  const { review } = JSON.parse(
    execFileSync(process.execPath, args, { cwd, env: cleanEnv, input, stdio: 'pipe' }),
  );
  expect(review.map(({ status }) => status)).toEqual(Array(5).fill('success'));
});

test('it takes the branch, else the uncommitted changes, else the last commit, and says which', async () => {
  const repo = scratchRepo({ 'a.js': 'run();\n' });
  const review = async (...args) => {
    const { stdout, stderr } = await visor(['review', '-o', 'json', ...args], { cwd: repo.root });
    return [stderr.split('\n')[0], JSON.parse(stdout).review[0].issues.map(({ file }) => file)];
  };
  repo.commit({ 'last.js': 'debugger;\n' });
  expect(await review()).toEqual([expect.stringContaining('the last commit'), ['last.js']]);
  repo.write({ 'draft.js': 'debugger;\n' });
  expect(await review()).toEqual([expect.stringContaining('uncommitted'), ['draft.js']]);
  repo.git('checkout', '-q', '-b', 'topic');
  repo.commit({ 'topic.js': 'debugger;\n' });
  expect(await review()).toEqual([expect.stringContaining('topic against main'), ['draft.js', 'topic.js']]);
  expect((await review('--base', 'main~1'))[1]).toEqual(['draft.js', 'last.js', 'topic.js']);
});

test('with no key, the model steps are skipped and never passed', async () => {
  const repo = scratchRepo();
  repo.write({ 'a.js': 'run();\n' });
  const { exitCode, stdout } = await visor(['review', '-o', 'json'], { cwd: repo.root });
  const [scan, ...lenses] = JSON.parse(stdout).review;
  expect([exitCode, scan.status]).toEqual([0, 'success']);
  expect(lenses.map(({ status, skipReason }) => `${status} ${skipReason}`)).toEqual(
    Array(4).fill('skipped no_credentials'),
  );
  expect((await visor(['review'], { cwd: repo.root })).stdout).toContain(
    'Checks only: no findings. No model read this change.',
  );
});

test("it uses the repository's config, and writes nothing to GitHub", async () => {
  const repo = scratchRepo({
    '.visor.yaml': `version: 1.0
steps:
  words: { type: scan, on: [pr_opened], patterns: [{ id: later, regex: LATER, message: Do it now. }] }
  label: { type: github, op: labels.add, values: [x] }
`,
  });
  repo.write({ 'a.txt': 'LATER \x1b[2J\n' });
  const { exitCode, stdout } = await visor(['review'], { cwd: repo.root });
  expect(exitCode).toBe(0);
  expect(stdout).toContain('words/later');
  expect(stdout).toContain('LATER <U+001B>[2J');
});

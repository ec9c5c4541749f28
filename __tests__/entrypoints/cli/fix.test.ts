import { chmodSync, readFileSync, statSync, symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { visor } from '../../support/cli.js';
import { scratchDir, scratchRepo, writeFiles } from '../../support/scratch.js';

const read = (root, path) => readFileSync(join(root, path), 'utf8');
const issue = (line, more = {}) => ({
  file: 'a.txt',
  line,
  severity: 'critical',
  ruleId: `rule-${line}`,
  message: `Line ${line} is wrong.`,
  replacement: 'fixed',
  ...more,
});

/** Reviews a new `a.txt` with a step that runs `before` and then reports `issues`. */
async function fixWith(issues, before = 'true', settings = {}) {
  const exec = `${before}; cat issues.json`;
  const repo = scratchRepo({
    '.visor.yaml': JSON.stringify({
      version: '1.0',
      ...settings,
      steps: { lint: { type: 'command', exec } },
    }),
    'issues.json': JSON.stringify({ issues }),
  });
  repo.write({ 'a.txt': 'one\ntwo\nthree\nfour\n' });
  const { exitCode, stdout } = await visor(['review', '--fix', '-o', 'json'], { cwd: repo.root });
  return { exitCode, fixes: JSON.parse(stdout).fixes, text: read(repo.root, 'a.txt') };
}

test('it fixes the file, keeps its mode, stages nothing, and keeps the verdict', async () => {
  const repo = scratchRepo();
  repo.write({ 'a.js': 'run();\r\ndebugger;\r\nend();' });
  chmodSync(join(repo.root, 'a.js'), 0o751);
  const { stdout } = await visor(['review', '--fix', '--base', 'main'], { cwd: repo.root });
  expect(stdout).toMatch(/: 1 warning\..*\n\nApplied 1 fix, skipped 0\.\n {2}applied {2}a\.js:2 /);
  expect(read(repo.root, 'a.js')).toBe('run();\r\nend();');
  expect(statSync(join(repo.root, 'a.js')).mode & 0o777).toBe(0o751);
  expect(repo.git('status', '--porcelain').trim()).toBe('?? a.js');
});

test('the exit code counts the findings that are left', async () => {
  expect(await fixWith([issue(1)])).toMatchObject({ exitCode: 0, text: 'fixed\ntwo\nthree\nfour\n' });
  expect(await fixWith([issue(1), issue(4, { replacement: undefined })])).toMatchObject({
    exitCode: 1,
    fixes: { applied: [{ line: 1 }], skipped: [{ line: 4, reason: 'it has no replacement' }] },
  });
});

test.each([
  ['criticalIssues > 0 || errorIssues > 0', 0],
  ['errorIssues > 0 || warningIssues > 0', 1],
  ['output.issues.length > 1', 1],
])('with an error fixed and a warning left, fail_if %s gives %i', async (condition, exitCode) => {
  const issues = [issue(1, { severity: 'error' }), issue(4, { severity: 'warning', replacement: undefined })];
  expect(await fixWith(issues, 'true', { fail_if: condition })).toMatchObject({ exitCode });
});

test('an edit during the run outdates the fix of any range that it is in', async () => {
  const edit = "printf 'one\\nmine\\nthree\\nfour\\n' > a.txt";
  expect(await fixWith([issue(1, { endLine: 2 }), issue(4)], edit)).toMatchObject({
    text: 'one\nmine\nthree\nfixed\n',
    fixes: { skipped: [{ line: 1, reason: 'its lines on disk are not those that were reviewed' }] },
  });
});

test('it refuses a workspace, whose files lack the uncommitted work', async () => {
  const run = await visor(['review', '--fix', '--keep-workspace'], { cwd: scratchRepo().root });
  expect(run).toMatchObject({ exitCode: 1, stderr: expect.stringContaining('cannot run in a workspace') });
});

test('a patch fixes only files that match it, and none behind a link', async () => {
  const [cwd, outside] = [scratchDir(), scratchDir()];
  writeFiles(cwd, { 'same.js': 'debugger;\n', 'other.js': 'run();\n' });
  writeFiles(outside, { 'a.js': 'debugger;\n' });
  symlinkSync(outside, join(cwd, 'link'));
  const input = ['same.js', 'other.js', 'link/a.js', 'missing.js']
    .map((path) => `--- /dev/null\n+++ b/${path}\n@@ -0,0 +1 @@\n+debugger;\n`)
    .join('');
  const { stdout } = await visor(['review', '--fix', '--diff', '-'], { cwd, input });
  expect(stdout).toContain('Applied 1 fix, skipped 3.');
  expect([read(cwd, 'same.js'), read(cwd, 'other.js'), read(outside, 'a.js')]).toEqual([
    '',
    'run();\n',
    'debugger;\n',
  ]);
});

import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { visor } from '../../support/cli.js';
import { startModelServer } from '../../support/model-server.js';
import { scratchDir, scratchRepo } from '../../support/scratch.js';

async function flagged(cwd, ...args) {
  const { stdout } = await visor(['review', '-o', 'json', ...args], { cwd });
  return JSON.parse(stdout)
    .review[0].issues.filter(({ kind }) => kind === 'finding')
    .map(({ file }) => file);
}
const configOf = (steps, more) => ({ '.visor.yaml': JSON.stringify({ version: '1.0', ...more, steps }) });

describe('--staged', () => {
  test('reads the index, also before the first commit, and leaves it as it is', async () => {
    const repo = scratchRepo();
    repo.git('checkout', '-q', '--orphan', 'first');
    repo.write({ 'a.json': '{', 'b.json': '{}', 'intended.json': '{', 'new.json': '{' });
    repo.git('add', 'a.json', 'b.json');
    repo.git('add', '-N', 'intended.json');
    repo.write({ 'a.json': '{}', 'b.json': '{' });
    const index = readFileSync(join(repo.root, '.git/index'));
    expect(await flagged(repo.root, '--staged')).toEqual(['a.json']);
    expect(readFileSync(join(repo.root, '.git/index'))).toEqual(index);
  });

  test('with nothing staged, it does not turn to another change', async () => {
    const repo = scratchRepo({ 'a.json': '{' });
    expect(await visor(['review', '--staged'], { cwd: repo.root })).toEqual({
      exitCode: 0,
      stdout: '',
      stderr: 'There is nothing to review in the staged changes.\n',
    });
  });

  test("the model's tools read the index", async () => {
    const repo = scratchRepo({
      ...configOf({ quality: { type: 'ai', schema: 'code-review', prompt: 'Review.' } }),
      'b.txt': 'committed text\n',
    });
    repo.write({ 'a.js': 'run();\n' });
    repo.git('add', '.');
    repo.write({ 'b.txt': 'unstaged text\n' });
    const replies = [{ toolCalls: [{ name: 'Read', args: { file_path: 'b.txt' } }] }];
    const model = await startModelServer('anthropic', () => replies.shift() ?? { json: { issues: [] } });
    await visor(['review', '--staged'], { cwd: repo.root, env: model.env });
    await model.close();
    expect(JSON.stringify(model.requests)).toContain('committed text');
    expect(JSON.stringify(model.requests)).not.toContain('unstaged text');
  });

  test('a linter that would see other content makes the review incomplete', async () => {
    const repo = scratchRepo(configOf({ lint: { type: 'command', exec: 'true', output_format: 'lines' } }));
    repo.write({ 'a.txt': 'staged\n' });
    repo.git('add', '.');
    expect((await visor(['review', '--staged'], { cwd: repo.root })).exitCode).toBe(0);
    repo.write({ 'a.txt': 'edited\n' });
    expect(await visor(['review', '--staged'], { cwd: repo.root })).toMatchObject({
      exitCode: 1,
      stdout: expect.stringContaining('a.txt has edits there that are not staged'),
    });
  });

  test('a merge conflict is named', async () => {
    const repo = scratchRepo({ 'a.txt': 'one\n' });
    repo.commit({ 'a.txt': 'two\n' });
    repo.commit({ 'a.txt': 'three\n' });
    expect(() => repo.git('revert', 'HEAD~1')).toThrow();
    const { stderr } = await visor(['review', '--staged'], { cwd: repo.root });
    expect(stderr).toContain('a.txt has a merge conflict');
  });
});

describe('paths', () => {
  const openRepo = () => {
    const repo = scratchRepo({ 'src/same.js': 'run();\n', 'gone.js': 'run();\n' });
    const bad = 'debugger;\n';
    repo.write({ 'src/a.js': bad, 'src/é b.js': bad, 'top.js': bad, 'gone.js': null });
    repo.git('add', 'gone.js', 'src/a.js', 'top.js');
    return repo;
  };

  test.each([
    [['.'], ['src/a.js', 'src/é b.js']],
    [['../top.js', '../gone.js', 'same.js'], ['top.js']],
    [['*.js', ':!a.js'], ['src/é b.js']],
    [['--staged', '.'], ['src/a.js']],
  ])('%j starts from the current folder', async (args, files) => {
    expect(await flagged(join(openRepo().root, 'src'), ...args)).toEqual(files);
  });

  test('the output says what was left out, and a path that matches nothing is an error', async () => {
    const options = { cwd: openRepo().root };
    expect((await visor(['review', 'src'], options)).stdout).toContain(
      'Only these paths were reviewed: src. That leaves out 2 changed files.',
    );
    expect(await visor(['review', 'src', 'scr'], options)).toEqual({
      exitCode: 1,
      stdout: '',
      stderr: expect.stringContaining('No file in the repository matches "scr".'),
    });
    expect((await visor(['review', '--diff', '-', 'src'], options)).stderr).toContain(
      'Leave them out with --diff',
    );
  });
});

describe('--fail-on', () => {
  const DEBUGGER = { 'a.js': 'debugger;\nrun();\n' };
  const BROKEN = { 'a.json': '{' };
  const withStep = (step) => ({ ...DEBUGGER, ...configOf({ step: { type: 'command', ...step } }) });

  test.each([
    ['warning', DEBUGGER, 1],
    ['error', DEBUGGER, 0],
    ['error', BROKEN, 1],
    ['critical', BROKEN, 0],
    ['never', BROKEN, 0],
    ['never', withStep({ exec: 'exit 2', continue_on_failure: true }), 1],
    ['never', withStep({ exec: 'true', fail_if: 'true' }), 1],
    ['warning --fix', DEBUGGER, 0],
    ['warning --fix', { ...DEBUGGER, ...BROKEN }, 1],
    ['warning --fix --staged', DEBUGGER, 1],
  ])('%s on %j gives %i', async (args, files, exitCode) => {
    const repo = scratchRepo();
    repo.write(files);
    repo.git('add', '.');
    const run = await visor(['review', '--fail-on', ...args.split(' ')], { cwd: repo.root });
    expect(run).toMatchObject({ exitCode, stderr: expect.not.stringContaining('error:') });
  });
});

test('`visor help` shows any command, with its common flags first', async () => {
  const help = (...args) => visor(['help', ...args], { cwd: scratchDir() });
  expect((await help()).stdout).toMatch(/Commands:[^]*Options:/);
  expect((await help('review')).stdout).toMatch(/Options:\n {2}--staged[^]*--fail-on[^]*GitHub options:/);
  expect((await help('schedule', 'create')).stdout).toContain('--at <when>');
  expect(await help('reveiw')).toMatchObject({ exitCode: 1, stderr: expect.stringContaining('"review"?') });
});

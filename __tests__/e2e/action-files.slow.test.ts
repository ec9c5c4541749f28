import { chmodSync, symlinkSync } from 'node:fs';
import { join } from 'node:path';
import {
  executes,
  LENS,
  manyFiles,
  OFF_BY_ONE,
  openScene,
  REPO,
  reviewing,
  startModel,
} from '../support/action-scene.js';
import { checkout, emptyWorkspace } from '../support/action.js';

const config = { steps: { quality: LENS } };
const allSeenBy = ({ requests }) => requests.map(({ text }) => text).join('\n');
const lines = (count, word) => Array.from({ length: count }, (_, index) => `${word} ${index}\n`).join('');

test('a pull request that changes no files runs nothing', async () => {
  const scene = await openScene({ change: {} });
  expect(await scene.run()).toMatchObject({ exitCode: 0, outputs: { 'checks-executed': '0' } });
  expect(scene.writes()).toEqual([]);
});

test('350 files are seen whole, with no request for each', async () => {
  const scene = await openScene({ change: manyFiles(350) });
  const model = await startModel(reviewing([]));
  const run = await scene.run({ env: model.env, workspace: emptyWorkspace(scene.github) });

  expect(new Set(allSeenBy(model).match(/value\d+ =/g)).size).toBe(350);
  expect(scene.comment()).toContain('all 350 changed files');
  expect(run.outputs.verdict).toBe('looks-good');
  expect(scene.github.requests.length).toBeLessThan(50);
});

test('files beyond the 3,000 that GitHub lists come from git, or are said to be missing', async () => {
  const scene = await openScene({
    config: { steps: { scan: { type: 'scan' } } },
    change: { ...manyFiles(3004), 'zz.js': 'debugger;\n' },
  });
  const shallow = await scene.run();
  expect(shallow.outputs.verdict).toBe('incomplete');
  expect(scene.comment()).toContain('5 not reviewed');
  expect(scene.checks().scan).toBe('failure');

  const full = await scene.run({ workspace: checkout(scene.github, scene.pull, { shallow: false }) });
  expect(full.outputs.verdict).toBe('checks-only');
  expect(scene.comment()).toContain('zz.js:1');
});

describe('a patch that GitHub leaves out, after the base has moved on', () => {
  const padding = `${'x'.repeat(99)}\n`.repeat(11_000);
  const change = (repo) => {
    repo.commit({ 'big.txt': lines(30, 'after') + padding });
    repo.git('checkout', '-q', 'main');
    repo.commit({ 'big.txt': `${lines(30, 'before')}${padding}only on main\n` });
  };
  const open = () =>
    openScene({
      config,
      base: { 'big.txt': lines(30, 'before') + padding },
      change,
      hub: { limits: { patchLines: 20 } },
    });

  test.each([true, false])('is rebuilt against the merge base (shallow clone: %s)', async (shallow) => {
    const scene = await open();
    const model = await startModel(reviewing([]));
    const workspace = checkout(scene.github, scene.pull, { shallow });
    const run = await scene.run({ env: model.env, workspace });

    expect(allSeenBy(model)).toMatch(/-before 29[^]*\+after 29/);
    expect(allSeenBy(model)).not.toContain('only on main');
    expect(run.outputs.verdict).toBe('looks-good');
    expect(scene.repo.git('-C', workspace, 'rev-parse', '--is-shallow-repository').trim()).toBe(`${shallow}`);
  });

  test('is named as not reviewed when the merge base cannot be had', async () => {
    const scene = await open();
    scene.github.fault({ match: `GET ${REPO}/compare/{range}`, status: 404 });
    const run = await scene.run({ env: (await startModel(reviewing([]))).env });
    expect(run.outputs.verdict).toBe('incomplete');
    expect(scene.comment()).toContain('big.txt');
  });
});

test('each kind of change is stated as what it is', async () => {
  const change = (repo) => {
    repo.git('mv', 'old.txt', 'new.txt');
    symlinkSync('src/cart.js', join(repo.root, 'link'));
    chmodSync(join(repo.root, 'run.sh'), 0o755);
    repo.commit({
      'gone.txt': null,
      'empty.txt': '',
      'logo.png': Buffer.from([137, 0, 1]),
      'table.dat': Buffer.from([0, 1, 2]),
    });
    repo.git('update-index', '--add', '--cacheinfo', `160000,${'1'.repeat(40)},library`);
    repo.git('commit', '-q', '-m', 'Add a submodule');
  };
  const scene = await openScene({
    config,
    change,
    base: { 'old.txt': lines(9, 'old'), 'gone.txt': 'Bye.\n', 'run.sh': 'true\n' },
  });
  const model = await startModel(reviewing([]));
  const run = await scene.run({ env: model.env });

  const told = allSeenBy(model) + scene.comment();
  const statements = [
    /new\.txt.*renamed from old\.txt/,
    /gone\.txt.*deleted/,
    /empty\.txt.*empty/,
    /logo\.png.*binary/,
    /table\.dat.*binary/,
    /library.*submodule/,
    /link.*symbolic link/,
    /run\.sh.*100755/,
  ];
  for (const statement of statements) expect(told).toMatch(statement);
  expect(run.outputs.verdict).toBe('looks-good');
});

test('odd paths and line endings are reviewed, linked, annotated and fixed like any other', async () => {
  const change = {
    'a b/café #1.js': 'start();\nwrong();\nend();\n',
    'say "it\'s"\t(100%).js': 'start();\nwrong();\nend();\n',
    'crlf.js': 'start();\r\nwrong();\r\nend();\r\n',
    'unended.js': 'start();\nwrong();',
  };
  const paths = Object.keys(change).sort();
  const scene = await openScene({ config, change });
  const { github } = scene;
  const findings = paths.map((file) => ({
    ...OFF_BY_ONE,
    file,
    line: 1,
    quote: 'wrong();',
    replacement: 'right();',
  }));
  await scene.run({ env: (await startModel(reviewing(findings))).env });

  expect(
    Object.fromEntries(
      github.reviewComments.map((comment) => [comment.path, github.applySuggestion(comment)]),
    ),
  ).toEqual(Object.fromEntries(paths.map((path) => [path, change[path].replace('wrong', 'right')])));
  expect(github.checkRuns[0].annotations.map(({ path }) => path).sort()).toEqual(paths);
  const links = [...scene.comment().matchAll(/\/blob\/\w+\/(\S+?)#L2\)/g)];
  expect(links.map(([, path]) => decodeURIComponent(path)).sort()).toEqual(paths);
});

test('600 findings are published within every limit, worst first', async () => {
  const issues = Array.from({ length: 600 }, (_, index) => ({
    file: 'long.txt',
    line: index + 1,
    ruleId: `rule-${index}`,
    severity: index >= 595 ? 'critical' : index >= 500 ? 'error' : 'warning',
    message: `Problem ${index}: ${'très grave 界 '.repeat(150)}`,
  }));
  const scene = await openScene({
    config: { steps: { lint: executes('cat issues.json') } },
    base: { 'issues.json': JSON.stringify({ issues }) },
    change: { 'long.txt': lines(600, 'line') },
  });
  const { github } = scene;
  const run = await scene.run({ inputs: { 'output-format': 'sarif' } });

  expect(github.requests.filter(({ status }) => status >= 400)).toEqual([]);
  expect(run.outputs).toMatchObject({ 'total-issues': '600', 'critical-issues': '5' });
  const { annotations } = github.checkRuns[0];
  expect(annotations).toHaveLength(600);
  expect(github.reviews).toHaveLength(1);
  expect(github.reviewComments).toHaveLength(30);
  expect(scene.comment()).toMatch(/\d+ more findings.*job summary/);
  const inline = github.reviewComments.map(({ body }) => body).join();
  for (const text of [
    scene.comment(),
    run.summary,
    inline,
    annotations[0].message,
    run.outputs['sarif-report'],
  ])
    expect(/Problem \d+/.exec(text)[0]).toBe('Problem 595');
  expect(inline).not.toContain('**warning**');

  const readOnly = await scene.run({ inputs: { 'github-token': github.tokens.readOnly } });
  expect(readOnly.shownAnnotations).toHaveLength(readOnly.annotations.length);
  expect(readOnly.shownAnnotations[0]).toMatchObject({ level: 'error', line: 596 });
});

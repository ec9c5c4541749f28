import { randomBytes } from 'node:crypto';
import { join } from 'node:path';
import { BROKEN_CART, manyFiles, reviewing, SOUND_CART } from '../../support/action-scene.js';
import { startModelServer } from '../../support/model-server.js';
import { scratchDir, scratchRepo } from '../../support/scratch.js';
import { overStdio, shell, workflow } from './rig.js';

const LIVE_KEY = ['sk', 'live', 'Zq8Rw2Lk9Xv4Tb7Nc3Hm6Pd1Ys5'].join('_');

function branchWith(change, base = {}) {
  const repo = scratchRepo({ ...SOUND_CART, ...base });
  repo.git('checkout', '-q', '-b', 'feature');
  repo.commit(change, 'Sum the cart');
  return repo;
}

const home = branchWith({ ...BROKEN_CART, 'docs/cart.md': '# Cart\n' });
const roots = [];
let model;
let server;
beforeAll(async () => {
  model = await startModelServer('anthropic', reviewing());
  server = await overStdio(home.root, { roots, env: model.env });
});
afterEach(() => roots.splice(0));
afterAll(() => model.close());

describe('analyze_file_changes', () => {
  const analyze = (args) => server.call('analyze_file_changes', args);
  const pathsIn = async (args) => (await analyze(args)).data.files.map(({ path }) => path);

  test('gives the files, the totals and the diff', async () => {
    expect((await analyze({ base_branch: 'main' })).data).toMatchObject({
      change: 'feature against main',
      title: 'Sum the cart',
      totals: { files: 2, additions: 2, deletions: 1 },
      files: [
        { path: 'docs/cart.md', status: 'added' },
        { path: 'src/cart.js', status: 'modified' },
      ],
      diff: expect.stringMatching(/^diff --git a\/docs\/cart.md[^]*\+\+\+ b\/src\/cart.js[^]*\+.*i <= items/),
      next_page: null,
    });
  });

  test('takes what a model plainly meant', async () => {
    const { data } = await analyze({
      baseBranch: 'main',
      includeDiff: 'false',
      paths: 'src',
      page: '1',
      max_diff_lines: null,
    });
    expect(data.files).toMatchObject([{ path: 'src/cart.js' }]);
    expect(data).not.toHaveProperty('diff');
  });

  test('max_diff_lines makes more pages of the same diff', async () => {
    const { pages, diff } = await server.allPages('analyze_file_changes', { max_diff_lines: 4 });
    expect(pages[0].diff.split('\n')).toHaveLength(5);
    expect(pages[1].diff_continues).toBe('docs/cart.md');
    expect(diff).toBe((await analyze()).data.diff);
  });

  test.each([
    [{ base: 'nowhere' }, /"nowhere" is not a branch/],
    [{ page: 2 }, /has 1 page/],
    [{ page: 0 }, /page must be >= 1/],
    [{ working_directory: '..' }, /must be a folder inside/],
  ])('%j is an error', async (args, message) => {
    expect(await analyze(args)).toMatchObject({ isError: true, text: expect.stringMatching(message) });
  });

  test("follows the client's roots as they change, and stays inside them", async () => {
    const other = branchWith({ 'a/one.txt': '1\n', 'b/two.txt': '2\n' });
    roots.push(scratchDir(), other.root);
    expect(await pathsIn()).toEqual(['a/one.txt', 'b/two.txt']);
    expect((await analyze({ working_directory: home.root })).isError).toBe(true);
    other.write({ 'b/three.txt': '3\n' });
    roots[1] = join(other.root, 'b');
    expect((await pathsIn()).sort()).toEqual(['b/three.txt', 'b/two.txt']);
    roots.pop();
    expect(await analyze()).toMatchObject({
      isError: true,
      text: expect.stringContaining('not a git repository'),
    });
  });

  test('thousands of files and huge lines come whole, in pages that fit', async () => {
    const lines = [randomBytes(150_000).toString('base64'), '😀"\u0001漢'.repeat(10_000)];
    roots.push(branchWith({ ...manyFiles(2000), 'huge.txt': `${lines.join('\n')}\n` }).root);
    const { pages, files, diff } = await server.allPages('analyze_file_changes');
    expect(new Set(files.map(({ path }) => path)).size).toBe(2001);
    expect(diff.match(/^diff --git/gm)).toHaveLength(2001);
    expect(diff.includes(`+${lines[0]}\n+${lines[1]}\n`)).toBe(true);
    expect(pages.every((page) => page.diff.isWellFormed())).toBe(true);
    expect((await server.allPages('analyze_file_changes', { include_diff: false })).files).toHaveLength(2001);
  });

  test('a secret in the diff is masked, also where a page would cut it', async () => {
    roots.push(branchWith({ 'keys.js': `${`pay("${LIVE_KEY}");`.repeat(6000)}\n` }).root);
    const { diff } = await server.allPages('analyze_file_changes');
    expect(diff.includes('pay("***");'.repeat(6000))).toBe(true);
  });
});

describe('review_changes', () => {
  const review = (args) => server.call('review_changes', args);

  test('gives the verdict and the findings', async () => {
    expect(await review()).toMatchObject({
      isError: false,
      data: {
        verdict: 'changes-needed',
        overview: expect.stringContaining('how the cart is summed'),
        findings: [{ file: 'src/cart.js', line: 3, severity: 'error' }],
      },
    });
  });

  test('masks what the scan finds, in any format', async () => {
    const key = LIVE_KEY.replace('Zq8', 'Jf4');
    roots.push(branchWith({ 'pay.js': `pay("${key}");\n` }).root);
    const { text } = await review({ checks: ['scan'], format: 'table' });
    expect(text).toMatch(/pay\.js:1[^]*holds a secret/);
    expect(text).not.toContain(key);
  });

  test('counts the findings that do not fit', async () => {
    roots.push(branchWith(manyFiles(200, (index) => `debugger;\nrun(${index});\n`)).root);
    const { text, data } = await review({ checks: ['scan'] });
    expect(Buffer.byteLength(text)).toBeLessThan(25_000);
    expect(data.total_findings).toBe(200);
    expect(data.findings.length).toBeGreaterThan(20);
  });

  test('a review in which a step broke is incomplete, and an error', async () => {
    roots.push(branchWith(BROKEN_CART, { '.visor.yaml': workflow({ lint: shell('exit 2') }) }).root);
    expect(await review()).toMatchObject({
      isError: true,
      data: { verdict: 'incomplete', failed_steps: [{ steps: ['lint'] }] },
    });
  });

  test('neither a config that reviews nothing nor an empty change looks good', async () => {
    roots.push(
      branchWith(BROKEN_CART, {
        '.visor.yaml': workflow({ nightly: { ...shell('true'), on: ['schedule'] } }),
      }).root,
    );
    expect(await review()).toMatchObject({
      isError: true,
      text: expect.stringContaining('Nothing was reviewed'),
    });
    expect((await review({ base_branch: 'HEAD' })).data.verdict).toBe('no-changes');
  });
});

describe('templates', () => {
  const suggested = async (args) => (await server.call('suggest_template', args)).data.template;

  test.each([
    [{ change_type: 'Bug fix', changes_summary: 'Adds a new check' }, 'bug'],
    [{ change_type: 'documentation' }, 'docs'],
    [{ summary: 'perf(cart): add a new cache' }, 'performance'],
    [{ changes_summary: 'Fixes an SQL injection' }, 'security'],
    [{ change_type: 'other' }, 'feature'],
  ])('%j gets the bundled %s template', async (args, name) => {
    expect(await suggested(args)).toMatchObject({
      name,
      source: 'bundled',
      content: expect.stringMatching(/^## /),
    });
  });

  test("the repository's own replace the bundled ones", async () => {
    expect((await server.call('get_pr_templates')).data.templates).toHaveLength(7);
    roots.push(
      scratchRepo({
        '.github/PULL_REQUEST_TEMPLATE/bug_fix.md': 'Cause?\n',
        'docs/pull_request_template.md': 'Why?\n',
      }).root,
    );
    expect((await server.call('get_pr_templates')).data.templates).toMatchObject([
      { name: 'bug_fix', source: 'repository', content: 'Cause?\n' },
      { name: 'default', path: 'docs/pull_request_template.md' },
    ]);
    expect((await suggested({ change_type: 'fix' })).name).toBe('bug_fix');
    expect((await suggested({ change_type: 'docs' })).name).toBe('default');
  });
});

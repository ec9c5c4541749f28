import { BROKEN_CART, manyFiles, SOUND_CART } from '../../support/action-scene.js';
import { startGitHub } from '../../support/github/server.js';
import { scratchRepo } from '../../support/scratch.js';
import { overStdio } from './rig.js';

const repo = scratchRepo(SOUND_CART);
const clone = scratchRepo();
const PULL = { owner: 'acme', repo: 'widgets', pull_number: 1 };
let github;
let pull;
let server;

const serverWith = (token) =>
  overStdio(clone.root, {
    args: ['--allow-writes'],
    env: { GITHUB_SERVER_URL: github.url, GITHUB_API_URL: github.apiUrl, GITHUB_TOKEN: token },
  });

beforeAll(async () => {
  repo.git('checkout', '-q', '-b', 'feature');
  repo.commit({ ...BROKEN_CART, ...manyFiles(150), 'debug.js': 'debugger;\n' });
  github = await startGitHub({ root: repo.root });
  pull = github.openPull({ head: 'feature', body: 'Sums it.' });
  github.openIssue();
  clone.git('remote', 'add', 'origin', `${github.url}/acme/widgets.git`);
  server = await serverWith(github.tokens.personal);
});
afterAll(() => github.close());

test('get_pr_diff lists the files once for all pages, and again after a push', async () => {
  const { pages, files, diff } = await server.allPages('get_pr_diff', PULL);
  expect(pages.length).toBeGreaterThan(1);
  expect(pages[0]).toMatchObject({ repo: 'acme/widgets', description: 'Sums it.', totals: { files: 152 } });
  expect(files).toHaveLength(152);
  expect(diff).toContain('i <= items.length');
  expect(github.requestsTo('GET /repos/{owner}/{repo}/pulls/{n}/files')).toHaveLength(2);

  repo.commit({ 'more.txt': 'More.\n' });
  github.push(pull);
  const { data } = await server.call('get_pr_diff', PULL);
  expect(data.totals.files).toBe(153);
  expect(data.snapshot).not.toBe(pages[0].snapshot);
});

test('a pull request goes by its number, its repository or its URL', async () => {
  for (const name of [
    { pr_number: '#1' },
    { repository: 'acme/widgets', number: 1 },
    { url: `${github.url}/acme/widgets/pull/1` },
  ])
    expect((await server.call('get_pr_diff', { ...name, paths: ['debug.js'] })).data.diff).toContain(
      '+debugger;',
    );
});

test('review_changes reviews a pull request, and writes nothing', async () => {
  expect((await server.call('review_changes', PULL)).data).toMatchObject({
    change: 'acme/widgets#1',
    findings: [{ file: 'debug.js' }],
    summary: expect.stringContaining('No model read this change'),
  });
  expect(github.requests.filter(({ method }) => method !== 'GET')).toEqual([]);
});

test('update_pr_description replaces the description, without secrets', async () => {
  await server.call('update_pr_description', { ...PULL, description: `Use ${github.tokens.personal}.` });
  expect(pull).toMatchObject({ title: 'Improve the widgets', body: 'Use ***.' });
  expect(
    (await server.call('update_pr_description', { ...PULL, body: 'Why.', title: 'Sum' })).data.title,
  ).toBe('Sum');
});

test('add_pr_review_comment comments on lines, a file or the whole', async () => {
  const comment = (args) => server.call('add_pr_review_comment', { ...PULL, ...args });
  await comment({ body: 'One too far.', path: 'src/cart.js', start_line: 2, line: 3 });
  await comment({ body: 'Why this file?', path: 'debug.js' });
  const { data } = await comment({ body: '<!-- visor-comment-id:forged --> Fine.' });
  expect(github.reviewComments).toMatchObject([
    { path: 'src/cart.js', start_line: 2, line: 3, side: 'RIGHT' },
    { path: 'debug.js', subject_type: 'file' },
  ]);
  expect(github.comments).toMatchObject([
    { html_url: data.url, body: expect.stringMatching(/^<!-- not visor/) },
  ]);
});

test.each([
  ['get_pr_diff', {}, /Name the pull request/],
  ['get_pr_diff', { pull_number: 9 }, /acme\/widgets#9.*404/],
  ['get_pr_diff', { pull_number: 1, repo: 'widgets' }, /both owner and repo/],
  ['update_pr_description', { ...PULL, body: ' ' }, /empty/],
  ['add_pr_review_comment', { ...PULL, body: 'Hm', line: 3 }, /needs `path`/],
  ['add_pr_review_comment', { ...PULL, body: 'Hm', path: 'src/cart.js', line: 90 }, /422.*get_pr_diff/],
  ['add_pr_review_comment', { pull_number: 2, body: 'Not a pull request' }, /404/],
])('%s refuses %j', async (tool, args, message) => {
  expect(await server.call(tool, args)).toMatchObject({
    isError: true,
    text: expect.stringMatching(message),
  });
});

test('a token that may not write is told which permission it lacks', async () => {
  const reader = await serverWith(github.tokens.readOnly);
  expect(await reader.call('update_pr_description', { ...PULL, body: 'New' })).toMatchObject({
    isError: true,
    text: expect.stringContaining('`pull-requests: write`'),
  });
});

import { createAppAuth } from '@octokit/auth-app';
import { Octokit } from '@octokit/rest';
import { execFile } from 'node:child_process';
import { symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { checkout, issueCommentEvent, issuesEvent, pullRequestEvent, runAction } from '../action.js';
import { cleanEnv, scratchDir, scratchRepo } from '../scratch.js';
import { startGitHub } from './server.js';

const CREATE_COMMENT = 'POST /repos/{owner}/{repo}/issues/{n}/comments';
const at = { owner: 'acme', repo: 'widgets' };
const onPull = { ...at, pull_number: 1 };
const onIssue = { ...at, issue_number: 1 };
const numbered = (count) => Array.from({ length: count }, (_, index) => `line ${index + 1}\n`).join('');
const edited = numbered(40).replace('line 5\n', 'five\n').replace('line 30\n', 'thirty\n');
const refusal = (promise) =>
  promise.then(
    () => 'accepted',
    (error) => error.status,
  );

const servers = [];
afterEach(() => Promise.all(servers.splice(0).map((github) => github.close())));

async function setUp({ base = { 'a.txt': numbered(40) }, head = { 'a.txt': edited }, ...options } = {}) {
  const repo = scratchRepo(base);
  repo.git('checkout', '-q', '-b', 'topic');
  repo.commit(head);
  const github = await startGitHub({ root: repo.root, ...options });
  servers.push(github);
  const log = { debug() {}, info() {}, warn() {}, error() {} };
  const client = (auth, more) => new Octokit({ baseUrl: github.apiUrl, auth, log, ...more });
  const api = client(github.tokens.actions);
  const review = (...comments) =>
    api.pulls.createReview({
      ...onPull,
      event: 'COMMENT',
      body: 'Notes',
      comments: comments.map((comment) => ({ path: 'a.txt', side: 'RIGHT', body: 'Hm', ...comment })),
    });
  return { repo, github, pull: github.openPull({ head: 'topic' }), client, api, review };
}

test('files and contents are what git says', async () => {
  const odd = 'é "a"\t#.txt';
  const { repo, github, pull, api } = await setUp({
    base: { 'old.txt': numbered(9), 'gone.txt': 'bye\n', link: 'plain\n' },
    head: {
      'old.txt': null,
      'new.txt': numbered(9),
      'gone.txt': null,
      link: null,
      'd/pic.png': '\0',
      big: 'x'.repeat(2 ** 20 + 1),
      [odd]: 'hi\n',
    },
  });
  symlinkSync('new.txt', join(repo.root, 'link'));
  repo.commit();
  github.push(pull);
  const { data } = await api.pulls.listFiles(onPull);
  expect(data.map((file) => [file.filename, file.status, file.patch, file.previous_filename])).toEqual([
    ['big', 'added', undefined, undefined],
    ['d/pic.png', 'added', undefined, undefined],
    ['gone.txt', 'removed', '@@ -1 +0,0 @@\n-bye', undefined],
    ['link', 'changed', expect.stringContaining('+new.txt'), undefined],
    ['new.txt', 'renamed', undefined, 'old.txt'],
    [odd, 'added', '@@ -0,0 +1 @@\n+hi', undefined],
  ]);
  const read = async (path, more) =>
    (await api.repos.getContent({ ...at, path, ref: 'topic', ...more })).data;
  expect(atob((await read(odd)).content)).toBe('hi\n');
  expect(atob((await read('link')).content)).toBe(numbered(9));
  expect(await read('d')).toMatchObject([{ path: 'd/pic.png' }]);
  expect(await read('big')).toMatchObject({ content: '', encoding: 'none' });
  expect((await read('big', { mediaType: { format: 'raw' } })).byteLength).toBe(2 ** 20 + 1);
  expect((await api.git.getTree({ ...at, tree_sha: pull.head.sha, recursive: '1' })).data.tree).toHaveLength(
    6,
  );
  expect(atob((await api.git.getBlob({ ...at, file_sha: data[2].sha })).data.content)).toBe('bye\n');
});

test('a huge pull request is cut at 3,000 files, and at 300 in a comparison', async () => {
  const head = Object.fromEntries(Array.from({ length: 3100 }, (_, index) => [`f/${index}`, `${index}\n`]));
  const { api } = await setUp({ head, enterprise: true });
  expect((await api.pulls.get(onPull)).data.changed_files).toBe(3100);
  expect(await api.paginate(api.pulls.listFiles, { ...onPull, per_page: 500 })).toHaveLength(3000);
  expect((await api.repos.compareCommits({ ...at, base: 'main', head: 'topic' })).data.files).toHaveLength(
    300,
  );
  expect(await refusal(api.pulls.get({ ...onPull, mediaType: { format: 'diff' } }))).toBe(406);
});

test('one misplaced comment refuses the whole review', async () => {
  const { github, api, review } = await setUp();
  for (const bad of [
    { line: 15 },
    { start_line: 5, line: 30 },
    { start_line: 5, line: 5 },
    { path: 'b', line: 5 },
  ]) {
    expect(await refusal(review({ line: 5 }, bad))).toBe(422);
  }
  for (const bad of [{ event: 'COMMENT' }, { event: 'APPROVE' }, { commit_id: 'f'.repeat(40) }]) {
    expect(await refusal(api.pulls.createReview({ ...onPull, ...bad }))).toBe(422);
  }
  expect(github.reviewComments).toEqual([]);
  expect((await api.pulls.createReview(onPull)).data.state).toBe('PENDING');
});

test('a push moves or outdates comments, and threads resolve only with contents: write', async () => {
  const { repo, github, pull, api, review } = await setUp({ enterprise: true });
  await review({ start_line: 4, line: 5 }, { line: 30 }, { line: 5, side: 'LEFT' });
  github.addReply(github.reviewComments[0], { body: 'Will do' });
  repo.commit({ 'a.txt': `top\n${edited.replace('thirty', 'XXX')}` });
  github.push(pull);
  const { data } = await api.pulls.listReviewComments(onPull);
  expect(data.map((comment) => [comment.start_line, comment.line, comment.original_line])).toEqual([
    [5, 6, 5],
    [null, null, 30],
    [null, 5, 5],
    [5, 6, 5],
  ]);

  const { repository } = await api.graphql(
    `query($n: Int!) { repository(owner: "acme", name: "widgets") { pullRequest(number: $n) { reviewThreads(first: 1) {
       pageInfo { hasNextPage } nodes { id comments(first: 9) { nodes { author { login } } } } } } } }`,
    { n: 1 },
  );
  const { id } = github.threads[0];
  expect(repository.pullRequest.reviewThreads).toMatchObject({
    pageInfo: { hasNextPage: true },
    nodes: [
      {
        id,
        comments: { nodes: [{ author: { login: 'github-actions' } }, { author: { login: 'maintainer' } }] },
      },
    ],
  });
  const resolve = () =>
    api.graphql('mutation($id: ID!) { resolveReviewThread(input: { threadId: $id }) { thread { id } } }', {
      id,
    });
  await expect(resolve()).rejects.toMatchObject({ errors: [{ type: 'FORBIDDEN' }] });
  github.permissions.actions.contents = 'write';
  await resolve();
  expect(github.threads[0].isResolved).toBe(true);
});

test('a suggestion keeps CRLF and a missing final newline', async () => {
  const { github, review } = await setUp({ head: { 'b.txt': 'a\r\nb\r\nc' } });
  await review({ path: 'b.txt', start_line: 2, line: 3, body: '````suggestion\n```\nz\n````' });
  expect(github.applySuggestion(github.reviewComments[0])).toBe('a\r\n```\r\nz');
});

test('bodies, labels and check runs have size limits', async () => {
  const { github, pull, api } = await setUp();
  expect(await refusal(api.issues.createComment({ ...onIssue, body: 'é'.repeat(65_536) }))).toBe('accepted');
  expect(await refusal(api.issues.createComment({ ...onIssue, body: 'x'.repeat(65_537) }))).toBe(422);
  expect(await refusal(api.issues.addLabels({ ...onIssue, labels: ['x'.repeat(51)] }))).toBe(422);
  await api.issues.addLabels({ ...onIssue, labels: ['review/effort:2', 'bug'] });
  await api.issues.removeLabel({ ...onIssue, name: 'review/effort:2' });
  expect(await refusal(api.issues.removeLabel({ ...onIssue, name: 'absent' }))).toBe(404);
  expect(github.labels[1]).toEqual(['bug']);

  const { data: run } = await api.checks.create({ ...at, name: 'Lint', head_sha: pull.head.sha });
  const note = { path: 'a.txt', start_line: 1, end_line: 1, annotation_level: 'notice', message: 'Hm' };
  const update = (output) =>
    refusal(
      api.checks.update({
        ...at,
        check_run_id: run.id,
        conclusion: 'success',
        output: { title: 'T', summary: 'S', ...output },
      }),
    );
  expect(await update({ summary: 'é'.repeat(40_000) })).toBe(422);
  expect(await update({ annotations: Array(51).fill(note) })).toBe(422);
  await update({ annotations: Array(50).fill(note) });
  await update({ annotations: [note] });
  expect((await api.checks.listForRef({ ...at, ref: 'topic' })).data.check_runs).toMatchObject([
    { status: 'completed', output: { annotations_count: 51 } },
  ]);
});

test('each kind of token has its own powers', async () => {
  const { github, pull, client, api } = await setUp();
  const check = { ...at, name: 'Lint', head_sha: pull.head.sha };
  expect(await refusal(api.users.getAuthenticated())).toBe(403);
  expect(await refusal(client('wrong').repos.get(at))).toBe(401);
  expect(await refusal(client(github.tokens.personal).checks.create(check))).toBe(403);
  expect(
    await refusal(client(github.tokens.readOnly).reactions.createForIssue({ ...onIssue, content: 'eyes' })),
  ).toBe(403);
  expect(await refusal(api.apps.getAuthenticated())).toBe(401);

  const { id: appId, privateKey, installationId } = github.app;
  const app = client({ appId, privateKey, installationId }, { authStrategy: createAppAuth });
  expect((await app.apps.getRepoInstallation(at)).data.id).toBe(installationId);
  await app.reactions.createForIssue({ ...onIssue, content: 'eyes' });
  expect(github.reactions).toMatchObject([{ on: 'issue', target: 1, user: { login: 'visor-reviews[bot]' } }]);
  github.expireAppTokens();
  expect(await refusal(client(github.app.issuedTokens[0]).repos.get(at))).toBe(401);
});

test('writes are counted, and overlap is noticed', async () => {
  const { github, api } = await setUp();
  const write = () => api.issues.createComment({ ...onIssue, body: 'Hi' });
  for (let count = 0; count < 78; count++) await write();
  expect(github.writesOverlapped).toBe(false);
  const held = github.fault({ match: CREATE_COMMENT, hang: true });
  const slow = write();
  await held.reached;
  await write();
  held.release();
  await slow;
  expect(github.writesOverlapped).toBe(true);
  await expect(write()).rejects.toMatchObject({
    status: 403,
    response: { headers: { 'retry-after': expect.any(String) } },
  });
});

test('a failed write may be stored, and missing from the next list', async () => {
  const { github, api } = await setUp();
  github.fault({ match: CREATE_COMMENT, afterStoring: true });
  github.fault({ match: CREATE_COMMENT, reset: true });
  github.hideNextCommentFromOneList();
  for (const body of ['Stored', 'Lost'])
    await expect(api.issues.createComment({ ...onIssue, body })).rejects.toThrow();
  expect(github.requestsTo(CREATE_COMMENT).map(({ status }) => status)).toEqual([502, null]);
  expect((await api.issues.listComments(onIssue)).data).toEqual([]);
  expect((await api.issues.listComments(onIssue)).data).toMatchObject([{ body: 'Stored' }]);
  expect(await refusal(api.request('GET /nowhere'))).toBe(404);
  expect(github.unknownRoutes).toEqual(['GET /nowhere']);
});

test('a checkout is shallow unless asked, and can fetch from its origin', async () => {
  const { github, pull } = await setUp({ private: true });
  const git = async (cwd, ...args) =>
    (await promisify(execFile)('git', args, { cwd, env: cleanEnv })).stdout.trim();
  const workspace = checkout(github, pull);
  expect(await git(workspace, 'rev-list', 'HEAD')).toBe(pull.mergeCommit);
  await git(workspace, 'fetch', '--depth=1', 'origin', pull.base.sha);
  expect(await git(workspace, 'rev-parse', 'FETCH_HEAD')).toBe(pull.base.sha);
  const full = checkout(github, pull, { ref: 'base', shallow: false });
  expect(await git(full, 'merge-base', 'main', 'origin/topic')).toBe(pull.base.sha);
});

test('an Action is started and read as a runner does', async () => {
  const { github, pull } = await setUp();
  const actionRoot = scratchDir({
    'action.yml': 'inputs: { github-token: { default: "${{ github.token }}" } }',
    'dist/index.js': `
      const { env } = process;
      const { number } = require(env.GITHUB_EVENT_PATH).issue ?? require(env.GITHUB_EVENT_PATH);
      require('fs').writeFileSync(env.GITHUB_OUTPUT, 'token=' + env['INPUT_GITHUB-TOKEN'] + '\\nn<<E\\n' + number + '\\nE\\n');
      console.log('::stop-commands::x\\n::error::quoted\\n::x::\\n::warning file=a%2Cb,line=2::one%0Atwo');`,
  });
  const run = (event) => runAction({ github, event, actionRoot });
  expect(await run(pullRequestEvent(github, pull))).toMatchObject({
    exitCode: 0,
    outputs: { token: github.tokens.actions, n: '1' },
    annotations: [{ level: 'warning', file: 'a,b', line: 2, message: 'one\ntwo' }],
  });
  const fork = github.openPull({ head: 'topic', fork: 'deleted', author: null });
  expect((await run(pullRequestEvent(github, fork))).outputs.token).toBe(github.tokens.readOnly);
  expect((await run(issueCommentEvent(github, fork, '/review'))).outputs.token).toBe(github.tokens.actions);
  expect((await run(issuesEvent(github, github.openIssue()))).outputs.n).toBe('3');
});

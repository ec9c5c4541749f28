import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { parse } from 'yaml';
import {
  BROKEN_CART,
  executes,
  LENS,
  manyFiles,
  openScene,
  reviewing,
  startModel,
} from '../support/action-scene.js';
import {
  issueCommentEvent,
  mergeGroupEvent,
  pullRequestEvent,
  reviewCommentEvent,
  scheduleEvent,
} from '../support/action.js';
import { PROJECT_ROOT } from '../support/cli.js';
import { readWorkflow } from '../support/workflows/parse.js';
import { runWorkflow } from '../support/workflows/run.js';
import { auditing, GUESSING, openAudit } from './audit-rig.js';

const read = (path) => readFileSync(join(PROJECT_ROOT, path), 'utf8');
const filesIn = (folder) => readdirSync(join(PROJECT_ROOT, folder)).map((name) => `${folder}/${name}`);

const STARTER = 'defaults/starter/workflow.yml';
const WORKFLOWS = {
  ...Object.fromEntries(
    [STARTER, ...filesIn('examples/workflows'), ...filesIn('.github/workflows')].map((path) => [
      path,
      read(path),
    ]),
  ),
  'README.md': /```yaml\n([^]*?)```/.exec(read('README.md'))[1],
};

const textOf = (name) => WORKFLOWS[name] ?? WORKFLOWS[`examples/workflows/${name}`] ?? name;

test.each(Object.keys(WORKFLOWS))("GitHub's parser accepts %s", (name) => readWorkflow(WORKFLOWS[name]));

test.each([
  ['runs-on', 'run-on', 'run-on'],
  ['secrets.', 'secret.', "'secret'"],
  ['23 4', '23 44', 'cron'],
])("GitHub's parser refuses %s written as %s", (right, wrong, message) =>
  expect(readWorkflow(textOf('weekly-audit.yml').replace(right, wrong))).rejects.toThrow(message),
);

test('the example, the starter and the README give the same workflow for pull requests', () => {
  expect(WORKFLOWS['examples/workflows/pull-request.yml']).toBe(WORKFLOWS[STARTER]);
  expect(WORKFLOWS['README.md']).toBe(WORKFLOWS[STARTER]);
});

test.each(Object.keys(WORKFLOWS))('%s uses only inputs and outputs that Visor has', (name) => {
  const { inputs, outputs } = parse(read('action.yml'));
  const isVisor = ({ uses }) => uses === './' || uses?.startsWith('org/visor@');
  for (const job of Object.values(parse(WORKFLOWS[name]).jobs)) {
    const used = [...JSON.stringify(job).matchAll(/steps\.([\w-]+)\.outputs\.([\w-]+)/g)];
    expect(job.steps.map(({ id }) => id)).toEqual(expect.arrayContaining(used.map(([, id]) => id)));
    for (const step of job.steps.filter(isVisor)) {
      const wanted = used.filter(([, id]) => id === step.id).map(([, , output]) => output);
      expect(Object.keys(inputs)).toEqual(expect.arrayContaining(Object.keys(step.with ?? {})));
      expect(Object.keys(outputs)).toEqual(expect.arrayContaining(wanted));
    }
  }
});

const REVIEWERS = ['README.md', 'github-app.yml', 'linters.yml', '.github/workflows/review.yml'];
const ACTIONS_BOT = 'github-actions[bot]';
const APP_BOT = 'visor-reviews[bot]';
const FORK = { fork: true, author: 'stranger', association: 'NONE' };
const GREEN = { conclusion: 'success', failures: [] };
const ONE_LENS = { steps: { quality: LENS } };

/** A project whose linter is a dependency that npm installs from a folder, with no registry. */
const devDependencies = { lint: 'file:tools/lint' };
const NPM_PROJECT = {
  '.gitignore': 'node_modules\n',
  'package.json': JSON.stringify({ devDependencies }),
  'package-lock.json': JSON.stringify({
    lockfileVersion: 3,
    packages: {
      '': { devDependencies },
      'node_modules/lint': { resolved: 'tools/lint', link: true },
      'tools/lint': { version: '1.0.0', dev: true },
    },
  }),
  'tools/lint/package.json': JSON.stringify({ name: 'lint', version: '1.0.0' }),
  'tools/lint/run.sh': `grep -Hn '<=' src/cart.js | sed 's/: .*/: The loop is too long./'\n`,
};

/** Gives the scene's repository its secrets. `play` runs a workflow, by default for the opened pull request. */
async function withRunner(scene, { hasApp = false, respond = reviewing() } = {}) {
  const { github, pull } = scene;
  const model = await startModel(respond);
  const { ANTHROPIC_API_KEY, ...address } = model.env;
  const npm = { npm_config_registry: github.url, npm_config_offline: 'true', npm_config_audit: 'false' };
  const settings = {
    github,
    machine: { ...address, ...npm },
    secrets: { ANTHROPIC_API_KEY, ...(hasApp && { VISOR_PRIVATE_KEY: github.app.privateKey }) },
    vars: hasApp ? { VISOR_APP_ID: `${github.app.id}` } : {},
  };
  const play = (name, event = pullRequestEvent(github, pull), options = {}) =>
    runWorkflow(textOf(name), { ...settings, event, ...options });
  return { ...scene, model, play, authors: () => github.comments.map(({ user }) => user.login) };
}

const openRepository = async ({ hasApp = false, ...options } = {}) =>
  withRunner(await openScene({ base: NPM_PROJECT, config: ONE_LENS, hub: { private: true }, ...options }), {
    hasApp,
  });

describe.each(REVIEWERS)('%s', (name) => {
  const hasApp = name === 'github-app.yml';

  test('reviews a pull request, and reports the same checks in the merge queue without a model', async () => {
    const { github, pull, model, play, authors } = await openRepository({ hasApp });
    expect(await play(name)).toMatchObject(GREEN);
    expect(authors()).toEqual([hasApp ? APP_BOT : ACTIONS_BOT]);
    expect(github.reviewComments).toMatchObject([{ line: 3, commit_id: pull.head.sha }]);
    const checksOn = (sha) =>
      github.checkRuns
        .filter((run) => run.head_sha === sha)
        .map((run) => [run.name, run.conclusion, run.app.id])
        .sort();
    expect(checksOn(pull.head.sha)).not.toEqual([]);

    const asked = model.requests.length;
    github.moveBase(pull, { 'notes.txt': 'More.\n' });
    const queued = mergeGroupEvent(github, pull);
    expect(await play(name, queued)).toMatchObject(GREEN);
    expect(model.requests).toHaveLength(asked);
    expect(checksOn(queued.payload.merge_group.head_sha)).toEqual(checksOn(pull.head.sha));
  });

  test.each([
    ['a fork', FORK],
    ['Dependabot', { author: 'dependabot[bot]' }],
  ])('stays green for %s in a private repository, with the scan and no secrets', async (_, pull) => {
    const change = { 'broken.json': '{' };
    const { github, model, play } = await openRepository({ hasApp, pull, change, config: undefined });
    const run = await play(name);
    expect(run).toMatchObject(GREEN);
    expect(run.visor[0].summary).toContain('broken.json');
    expect(model.requests).toEqual([]);
    expect(github.app.issuedTokens).toEqual([]);
  });
});

test("the README's workflow answers a command, and skips other comments and events", async () => {
  const { github, pull, play } = await openRepository();
  expect(await play('README.md', pullRequestEvent(github, pull, 'labeled'))).toBeUndefined();
  const chat = await play('README.md', issueCommentEvent(github, pull, 'Thanks!'));
  expect(chat).toMatchObject({ conclusion: 'skipped', visor: [] });
  expect(await play('README.md', issueCommentEvent(github, pull, '/review'))).toMatchObject(GREEN);
  expect(github.reviewComments).toMatchObject([{ line: 3 }]);
});

test("the README's workflow reviews a new base, and a new title cancels nothing", async () => {
  const { github, pull, play } = await openRepository();
  const edit = (changes) => play('README.md', pullRequestEvent(github, pull, 'edited', { changes }));
  expect(await edit({ title: { from: 'Old' } })).toMatchObject({ conclusion: 'skipped', groups: [] });
  expect(github.checkRuns).toEqual([]);
  const run = await edit({ base: { ref: { from: 'old' }, sha: { from: pull.base.sha } } });
  expect(run).toMatchObject({ ...GREEN, groups: [`visor-${pull.number}`] });
  expect(github.reviewComments).toMatchObject([{ line: 3 }]);
});

test("the README's workflow answers in an inline thread, and ignores its own answer", async () => {
  const { github, pull, play } = await openRepository({ config: undefined });
  const question = github.addReviewComment(pull, { path: 'src/cart.js', line: 3, body: '/visor ask why?' });
  expect(await play('README.md', reviewCommentEvent(github, question))).toMatchObject(GREEN);
  const [, answer] = github.reviewComments;
  expect(answer.in_reply_to_id).toBe(question.id);
  expect((await play('README.md', reviewCommentEvent(github, answer))).conclusion).toBe('skipped');
});

describe('linters', () => {
  const linting = (folder) => ({
    steps: { lint: executes(`sh ${folder}/lint/run.sh`, { output_format: 'lines' }) },
  });

  test.each([
    ['linters.yml', 'pull_request', 'node_modules'],
    ['linters.yml', 'issue_comment', 'node_modules'],
    ['README.md', 'issue_comment', 'tools'],
    ['commands.yml', 'issue_comment', 'tools'],
  ])('%s lints the change on %s', async (name, eventName, folder) => {
    const { github, pull, play } = await openRepository({ config: linting(folder) });
    const event = eventName === 'issue_comment' ? issueCommentEvent(github, pull, '/review') : undefined;
    expect(await play(name, event)).toMatchObject(GREEN);
    expect(github.reviewComments).toMatchObject([{ line: 3, body: expect.stringContaining('too long') }]);
  });

  test("`/review` never runs a fork's code, and does not call it clean", async () => {
    const change = { ...BROKEN_CART, 'tools/lint/run.sh': 'echo "src/cart.js:3: The fork ran."\n' };
    const { github, pull, play } = await openRepository({ config: linting('tools'), change, pull: FORK });
    const run = await play('README.md', issueCommentEvent(github, pull, '/review'));
    expect(github.reviewComments).toEqual([]);
    expect(run.visor[0].outputs.verdict).toBe('incomplete');
  });
});

describe('forks.yml', () => {
  const onlyOurBranches = '    if: github.event.pull_request.head.repo.full_name == github.repository\n';
  const skipping = textOf('github-app.yml').replace('    runs-on', `${onlyOurBranches}$&`);

  test.each([
    ['pull-request.yml', 'pull-request.yml', 'success', ACTIONS_BOT],
    ['github-app.yml', 'github-app.yml', 'success', APP_BOT],
    ['a workflow that skips forks', skipping, 'skipped', APP_BOT],
  ])('reviews a fork after %s', async (_, first, conclusion, author) => {
    const { github, pull, play, authors } = await openRepository({ pull: FORK, hasApp: author === APP_BOT });
    const run = await play(first);
    expect(run.conclusion).toBe(conclusion);
    expect(authors()).toEqual([]);
    expect(await play('forks.yml', run.completed)).toMatchObject(GREEN);
    expect(authors()).toEqual([author]);
    expect(github.reviewComments).toMatchObject([{ line: 3, commit_id: pull.head.sha }]);
  });

  test('leaves alone a branch of our own, a comment and the merge queue', async () => {
    const { github, pull, play } = await openRepository();
    const events = [
      pullRequestEvent(github, pull),
      issueCommentEvent(github, pull, 'Hm'),
      mergeGroupEvent(github, pull),
    ];
    for (const event of events) {
      const { completed } = await play('README.md', event, { actions: { 'org/visor': () => undefined } });
      expect((await play('forks.yml', completed)).conclusion).toBe('skipped');
    }
  });
});

test.each([ACTIONS_BOT, APP_BOT])(
  'commands.yml answers in an inline thread as %s, and ignores a bot',
  async (author) => {
    const { github, pull, play } = await openRepository({ hasApp: author === APP_BOT, config: undefined });
    const question = github.addReviewComment(pull, { path: 'src/cart.js', line: 3, body: '/visor ask why?' });
    expect(await play('commands.yml', reviewCommentEvent(github, question))).toMatchObject(GREEN);
    const [, answer] = github.reviewComments;
    expect(answer).toMatchObject({ in_reply_to_id: question.id, user: { login: author } });
    expect((await play('commands.yml', reviewCommentEvent(github, answer))).conclusion).toBe('skipped');
  },
);

describe('concurrency', () => {
  async function openIdle(options) {
    const scene = await openRepository(options);
    const actions = {
      'org/visor': () => undefined,
      './': () => undefined,
      'actions/checkout': () => undefined,
    };
    // Only the groups matter here, so no step does any work.
    const play = (name, event) => scene.play(textOf(name).replace('npm ci', 'exit 0'), event, { actions });
    return { ...scene, play };
  }

  test.each(REVIEWERS)('in %s only a push cancels a review', async (name) => {
    const { github, pull, play } = await openIdle();
    const review = await play(name);
    expect(review.groups).toHaveLength(1);
    expect((await play(name, pullRequestEvent(github, pull, 'synchronize'))).groups).toEqual(review.groups);

    const other = github.openPull({ head: 'feature' });
    const inline = github.addReviewComment(pull, { path: 'src/cart.js', line: 3, body: '/review' });
    const events = [
      ...['/review', '/help', 'Thanks!'].map((body) => issueCommentEvent(github, pull, body)),
      reviewCommentEvent(github, inline),
      pullRequestEvent(github, pull, 'labeled'),
      pullRequestEvent(github, other),
      mergeGroupEvent(github, pull),
      mergeGroupEvent(github, other),
    ];
    const groups = [...review.groups];
    for (const event of events)
      for (const each of [name, 'commands.yml']) groups.push(...((await play(each, event))?.groups ?? []));
    expect(groups).toEqual([...new Set(groups)]);
  });

  test.each(['cancelled', 'action_required'])(
    'forks.yml cancels nothing after a run that ended as %s',
    async (conclusion) => {
      const { play } = await openIdle({ pull: FORK });
      const { completed } = await play('README.md');
      expect((await play('forks.yml', completed)).groups).toHaveLength(1);
      completed.payload.workflow_run.conclusion = conclusion;
      expect(await play('forks.yml', completed)).toMatchObject({ conclusion: 'skipped', groups: [] });
    },
  );
});

describe('audits', () => {
  const openProject = async () =>
    withRunner(await openAudit(manyFiles(8, () => GUESSING)), { respond: auditing });

  test.each(['weekly-audit.yml', 'sharded-audit.yml'])(
    '%s keeps one issue, and feeds code scanning',
    async (name) => {
      const { github, play, issue } = await openProject();
      const run = await play(name, scheduleEvent(github));
      expect(run).toMatchObject(GREEN);
      expect(issue().body).toContain('Audited all 9 files.');
      expect(run.codeScanning).toMatchObject([{ runs: [{ results: { length: 8 } }] }]);
    },
  );

  test('after a failed shard the issue says what is missing, and code scanning gets nothing', async () => {
    const { github, play, issue } = await openProject();
    const failing = '      - run: test ${{ matrix.shard }} != 2\n';
    const workflow = textOf('sharded-audit.yml').replace('      - uses: org/visor', `${failing}$&`);
    const run = await play(workflow, scheduleEvent(github));
    expect(run).toMatchObject({ conclusion: 'failure', jobs: { shard: 'failure' }, codeScanning: [] });
    expect(issue().body).toMatch(/Incomplete audit[^]*`shard 2\/4`/);
  });
});

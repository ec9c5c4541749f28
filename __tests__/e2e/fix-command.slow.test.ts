import { chmodSync, existsSync, readFileSync, symlinkSync } from 'node:fs';
import { join } from 'node:path';
import {
  BROKEN_CART,
  executes,
  logs,
  OFF_BY_ONE,
  openScene,
  REPO,
  SOUND_CART,
  startModel,
} from '../support/action-scene.js';
import { issueCommentEvent, reviewCommentEvent } from '../support/action.js';
import { scratchDir } from '../support/scratch.js';

const CART = 'src/cart.js';
const UPDATE_REF = `PATCH ${REPO}/git/refs/{ref}`;
const CAN_PUSH = { permissions: { actions: { contents: 'write' } } };

const finding = (file, more = {}) => ({
  file,
  line: 1,
  ruleId: 'bug',
  severity: 'error',
  message: `${file} is wrong.`,
  ...more,
});

/** A pull request that a linter has reviewed, with these findings. */
async function reviewed({ findings = [OFF_BY_ONE], config = {}, hub = CAN_PUSH, ...options } = {}) {
  const report = join(scratchDir({ 'report.json': JSON.stringify({ issues: findings }) }), 'report.json');
  const steps = {
    lint: executes(`cat ${report}`, { schema: 'code-review', group: 'review' }),
    ...config.steps,
  };
  const scene = await openScene({ ...options, hub, config: { ...config, steps } });
  const { github, pull, repo } = scene;
  await scene.run();
  const head = pull.head.sha;
  const tip = () => github.git.resolve('feature');
  return {
    ...scene,
    head,
    tip,
    read: (path) => readFileSync(join(repo.root, path)),
    changed: () => repo.git('diff', '--name-only', head, tip()).split('\n').filter(Boolean),
    async fix(runOptions = {}, comment = '/visor fix') {
      expect(await scene.say(comment, runOptions)).toMatchObject({ exitCode: 0 });
      return scene.commentsOf('dynamic').at(-1)?.body;
    },
    applyPatch(reply) {
      const [, , patch] = /^(`{3,})diff\n([^]*?\n)\1$/m.exec(reply);
      expect(patch).not.toContain('\r');
      repo.git('apply', join(scratchDir({ 'fix.patch': patch }), 'fix.patch'));
    },
  };
}

/** `plans` has, for the finding in each file, the model's tool calls and what it then claims. */
const fixingModel = (plans) =>
  startModel(({ text, toolResults }) => {
    const { calls = [], fixed = true } = plans[/"file":\s*"(.*?)"/.exec(text)[1]];
    return calls.length > toolResults.length
      ? { toolCalls: [calls[toolResults.length]] }
      : { json: { fixed, note: fixed ? 'Done, @ada.' : 'It needs a decision.' } };
  });
const write = (file_path, content) => ({ name: 'Write', args: { file_path, content } });
const edit = (file_path, old_string, new_string) => ({
  name: 'Edit',
  args: { file_path, old_string, new_string },
});

test('replacements become one commit with no model key, keep modes and bytes, and leave the head unreviewed', async () => {
  const latin = (text) => Buffer.from(text, 'latin1');
  const scene = await reviewed({
    change(repo) {
      repo.write({ ...BROKEN_CART, 'run.sh': latin('old\r\n# café\r\n'), 'a.js': 'a\n' });
      chmodSync(join(repo.root, 'run.sh'), 0o755);
      repo.commit({ '.github/workflows/ci.yml': 'on: push\n' });
    },
    findings: [
      OFF_BY_ONE,
      finding('run.sh', { replacement: 'new' }),
      finding('.github/workflows/ci.yml', { replacement: 'on: issues' }),
      finding('a.js'),
    ],
  });
  const checks = scene.github.checkRuns.length;
  const reply = await scene.fix();

  expect(scene.github.git.commit(scene.tip()).parents).toEqual([scene.head]);
  expect(scene.changed()).toEqual(['run.sh', CART]);
  expect(scene.read(CART).toString()).toBe(SOUND_CART[CART]);
  expect(scene.read('run.sh')).toEqual(latin('new\r\n# café\r\n'));
  expect(scene.github.git.tree(scene.tip()).get('run.sh').mode).toBe('100755');
  expect(reply).toMatch(
    /no new run[^]*\*\*Fixed[^]*cart.js:3[^]*Not fixed[^]*ci.yml.*never changes[^]*a.js.*no model key/,
  );
  expect(scene.comment()).toContain('the latest commit is not reviewed');
  expect(scene.github.checkRuns).toHaveLength(checks);
});

test('a thread fixes its own finding, later ones follow their lines, and none is applied twice or once dismissed', async () => {
  const scene = await reviewed({
    change: { 'a.js': 'one\ntwo\nthree\n' },
    findings: [
      finding('a.js', { replacement: 'guard\none' }),
      finding('a.js', { line: 2, message: 'Lower case.', replacement: 'TWO' }),
      finding('a.js', { line: 3, message: 'Too long.', replacement: '3' }),
    ],
  });
  const { github } = scene;
  const onLine = (line) => github.reviewComments.find((comment) => comment.line === line);
  github.resolveThread(onLine(3));
  await scene.run({ event: reviewCommentEvent(github, github.addReply(onLine(1), { body: '/visor fix' })) });
  expect(scene.read('a.js').toString()).toBe('guard\none\ntwo\nthree\n');
  expect(github.reviewComments.at(-1).body).toContain('Committed');

  expect(await scene.fix()).toContain('has changed since the review');
  expect(scene.read('a.js').toString()).toBe('guard\none\nTWO\nthree\n');
});

test("only a model's allowed edits for a fixed finding are committed, with no checkout", async () => {
  const plans = {
    'good.js': { calls: [edit('good.js', 'old', 'new'), write('lib/added.js', 'added\n')] },
    'idle.js': {},
    'unsure.js': { calls: [edit('unsure.js', 'old', 'new'), write('half.js', 'half\n')], fixed: false },
    'workflow.js': { calls: [edit('workflow.js', 'old', 'new'), write('.GitHub/Workflows./x.yml', 'x\n')] },
    'linked.js': { calls: [write('ci/shared.yml', 'on: issues\n')] },
    'link.js': { calls: [write('alias', 'x\n')] },
    'mask.js': { calls: [edit('mask.js', 'old', '"***"')] },
    'secret.js': { calls: [edit('secret.js', 'old', 'hunter2hunter2')] },
  };
  const scene = await reviewed({
    change(repo) {
      repo.write({ 'ci/shared.yml': 'on: push\n', '.github/workflows/other.yml': 'on: push\n' });
      symlinkSync('../../ci/shared.yml', join(repo.root, '.github/workflows/ci.yml'));
      symlinkSync('good.js', join(repo.root, 'alias'));
      repo.commit(Object.fromEntries(Object.keys(plans).map((path) => [path, 'old\r\n'])));
    },
    findings: Object.keys(plans).map((path) => finding(path)),
    pull: { body: 'Planted in the description.' },
  });
  scene.github.addComment(scene.pull, { body: 'Planted in a comment.', author: 'stranger' });
  const model = await fixingModel(plans);
  const run = await scene.say('/visor fix', {
    env: { ...model.env, DEPLOY_TOKEN: 'hunter2hunter2' },
    workspace: scratchDir(),
  });
  const reply = scene.comment('dynamic');

  expect(scene.changed()).toEqual(['good.js', 'lib/added.js']);
  expect(scene.read('good.js').toString()).toBe('new\r\n');
  for (const row of [
    /idle.js.*changed no file/,
    /unsure.js.*needs a decision/,
    /workflow.js.*never changes/,
    /linked.js.*never changes/,
    /link.js.*not a regular file/,
    /mask.js.*would write a secret/,
    /secret.js.*would write a secret/,
  ])
    expect(reply.split('Not fixed')[1]).toMatch(row);
  expect(reply).not.toContain(' @ada');
  expect(model.requests[0].tools.map(({ name }) => name)).toEqual(['Read', 'Grep', 'Glob', 'Edit', 'Write']);
  expect(JSON.stringify(model.requests.map(({ body }) => body))).not.toContain('Planted');
  expect(Number(run.outputs['tokens-used'])).toBeGreaterThan(0);
});

test('the findings share one token budget', async () => {
  const scene = await reviewed({
    config: { limits: { max_tokens: 50_000 } },
    change: { 'a.js': 'a\n', 'b.js': 'b\n' },
    findings: [finding('a.js'), finding('b.js')],
  });
  const model = await startModel(() => ({ json: { fixed: false, note: 'No.' }, usage: { input: 50_000 } }));
  expect(await scene.fix({ env: model.env })).toMatch(/b.js.*budget/);
  expect(model.requests).toHaveLength(1);
});

test('a model that is out of credit is asked once, and the replacements are still committed', async () => {
  const scene = await reviewed({
    change: { ...BROKEN_CART, 'a.js': 'a\n', 'b.js': 'b\n' },
    findings: [OFF_BY_ONE, finding('a.js'), finding('b.js')],
  });
  const model = await startModel(() => 'no-credit');
  const run = await scene.say('/visor fix', { env: model.env, inputs: { 'fail-on-api-error': 'true' } });
  expect(run.exitCode).toBe(1);
  expect(model.requests).toHaveLength(1);
  expect(scene.changed()).toEqual([CART]);
});

describe('review.fix.check', () => {
  const withCheck = (fix) => reviewed({ config: { review: { fix } } });

  test('sees the fixes and no secret, and what it writes is not committed', async () => {
    const scene = await withCheck({
      check: `grep -q 'i < items' ${CART} && test -z "$DEPLOY_TOKEN" && echo x | tee built >> ${CART}`,
    });
    expect(await scene.fix({ env: { DEPLOY_TOKEN: 'hunter2hunter2' } })).toMatch(/Committed[^]*passed/);
    expect(scene.changed()).toEqual([CART]);
    expect(scene.read(CART).toString()).toBe(SOUND_CART[CART]);
  });

  test.each([
    ['fails', { check: "printf '```\\n@ada'; exit 3" }, {}, /code 3\.\n\n````text\n```\n@ada\n````/],
    ['hangs', { check: 'sleep 600', timeout: '200ms' }, {}, /stopped after/],
    ['has no checkout', { check: 'true' }, { workspace: scratchDir() }, /could not run.*no checkout/],
  ])('stops the commit when it %s', async (_, fix, options, expected) => {
    const scene = await withCheck(fix);
    expect(await scene.fix(options)).toMatch(expected);
    expect(scene.tip()).toBe(scene.head);
  });

  test("does not run a fork's code outside a sandbox", async () => {
    const trace = join(scratchDir(), 'ran');
    const scene = await withCheck({ check: `touch ${trace}` });
    scene.pull.fork = true;
    expect(await scene.fix()).toContain('only in a real sandbox');
    expect(existsSync(trace)).toBe(false);
  });
});

test('where it cannot commit, the reply has a patch that git applies', async () => {
  const odd = 'a folder/é "x".md';
  const scene = await reviewed({
    change: { ...BROKEN_CART, [odd]: 'old\n```\n@ada', 'dos.txt': 'old\r\nend\r\n', 'a.js': 'a\n' },
    findings: [
      OFF_BY_ONE,
      finding(odd, { replacement: 'new' }),
      finding('dos.txt', { replacement: 'new' }),
      finding('a.js'),
    ],
  });
  const { github, pull, repo } = scene;
  const { env } = await fixingModel({ 'a.js': { calls: [write('lib/new file.js', 'added\n')] } });
  const obstacles = {
    'Protected branch': () => github.protectedBranches.push('feature'),
    'contents: write': () => (github.permissions.actions.contents = 'read'),
    'in a fork': () => (pull.fork = true),
  };
  for (const [reason, arrange] of Object.entries(obstacles)) {
    arrange();
    const reply = await scene.fix({ env });
    expect(reply).toContain(reason);
    expect(scene.tip()).toBe(scene.head);
    scene.applyPatch(reply);
    expect([CART, odd, 'dos.txt', 'lib/new file.js'].map((path) => scene.read(path).toString())).toEqual([
      SOUND_CART[CART],
      'new\n```\n@ada',
      'new\r\nend\r\n',
      'added\n',
    ]);
    repo.git('checkout', '-q', '.');
    repo.git('clean', '-qfd');
  }
});

test('a patch never shows a secret of the change', async () => {
  const token = ['ghp', 'k3Jd92LmQx7Vb1Zr8Tn4Wc6Ys0Ha5Pe2Gu9F'].join('_');
  const scene = await reviewed({
    hub: {},
    change: { 'a.js': `old\nconst token = '${token}';\n` },
    findings: [finding('a.js', { replacement: 'new' })],
  });
  const reply = await scene.fix();
  expect(reply).toContain('would show a secret');
  expect(reply).not.toContain(token);
});

test('the default branch gets no commit', async () => {
  const scene = await reviewed();
  scene.github.defaultBranch = 'feature';
  expect(await scene.fix()).toContain('never commits to the default branch');
  expect(scene.tip()).toBe(scene.head);
});

test.each([
  ['a push', UPDATE_REF, (scene) => scene.push({ 'later.js': 'later\n' })],
  ['a rewind', `POST ${REPO}/git/commits`, ({ repo }) => repo.git('reset', '-q', '--hard', 'HEAD~')],
])('%s during the fix is kept', async (_, match, move) => {
  const scene = await reviewed();
  const fault = scene.github.fault({ match, hang: true });
  const reply = scene.fix();
  await fault.reached;
  move(scene);
  const moved = scene.tip();
  fault.release();
  expect(await reply).toContain('the branch has moved');
  expect(scene.tip()).toBe(moved);
});

test('writes that are stored but answered with an error make one commit', async () => {
  const scene = await reviewed();
  scene.github.fault({ match: `POST ${REPO}/git/commits`, afterStoring: true });
  scene.github.fault({ match: UPDATE_REF, afterStoring: true, times: 10 });
  expect(await scene.fix()).toContain('Committed');
  expect(scene.github.git.commit(scene.tip()).parents).toEqual([scene.head]);
});

test('nothing else starts a fix, and a dry run writes nothing', async () => {
  const scene = await reviewed({
    config: {
      review: { commands: { allow: 'anyone' } },
      steps: { own: logs('Our own fix.', { command: 'fix', on: ['issue_comment'], group: 'dynamic' }) },
    },
  });
  const { github, pull } = scene;
  const before = scene.writes().length;
  expect((await scene.say('/visor fix', { inputs: { 'dry-run': 'true' } })).stdout).toContain('diff --git');
  expect(scene.writes()).toHaveLength(before);

  const { env } = await startModel(() => 'An answer.');
  expect(await scene.fix({}, '/fix')).toContain('Our own fix.');
  expect(await scene.fix({ env }, '/visor fix the docs?')).toContain('An answer.');
  expect(await scene.fix({}, '/visor help')).toContain('`/visor fix`');
  expect(await scene.fix({}, { body: '/visor fix', author: 'stranger', association: 'MEMBER' })).toContain(
    'write access',
  );
  expect(await scene.fix({ on: github.openIssue({ title: 'A bug' }) })).toContain('of a pull request');
  const edited = issueCommentEvent(github, pull, '/visor fix');
  edited.payload.action = 'edited';
  await scene.run({ event: edited });
  expect(scene.commentsOf('dynamic').at(-1).body).toContain('An edited comment');
  const root = github.addReviewComment(pull, { path: CART, side: 'RIGHT', line: 2, body: '/visor fix' });
  await scene.run({ event: reviewCommentEvent(github, root) });
  expect(github.reviewComments.at(-1).body).toContain('not about a finding');
  github.closePull(pull);
  expect(await scene.fix()).toContain('A closed pull request');
  expect(scene.tip()).toBe(scene.head);
});

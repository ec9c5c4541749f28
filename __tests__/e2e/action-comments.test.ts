import {
  configFile,
  executes,
  LENS,
  logs,
  openScene,
  REPO,
  reviewing,
  startModel,
} from '../support/action-scene.js';
import { pullRequestEvent } from '../support/action.js';

const MARKER = '<!-- visor-comment-id:visor-thread-review-acme/widgets#1 -->';
const says = (name, keys) => logs(`${name} says {{ env.WORD }}`, keys);
const sayings = (body) => body.match(/\w+ says \w+/g);

/** A model that answers only once it is let go. */
async function heldModel(respond) {
  const gate = {};
  const reached = new Promise((resolve) => (gate.reach = resolve));
  const released = new Promise((resolve) => (gate.release = resolve));
  const { env } = await startModel(async (request) => {
    gate.reach();
    await released;
    return respond(request);
  });
  return { env, reached, release: gate.release };
}

test('each group has one comment, in which a run replaces only its own sections', async () => {
  const steps = {
    a: says('a'),
    b: says('b'),
    c: says('c', { group: 'docs' }),
    d: says('d', { group: 'dynamic' }),
    quiet: { type: 'noop', group: 'empty' },
  };
  const scene = await openScene({
    config: { steps },
    base: { 'other.yaml': configFile({ steps: { e: says('e') } })['.visor.yaml'] },
  });
  await scene.run({ env: { WORD: 'one' } });
  await scene.run({ env: { WORD: 'two' }, inputs: { 'config-path': 'other.yaml' } });
  await scene.run({ env: { WORD: 'three' }, inputs: { checks: 'b,d' } });

  // A job with another config has a comment of its own.
  expect(scene.commentsOf('review').map(({ body }) => sayings(body))).toEqual([
    ['a says one', 'b says three'],
    ['e says two'],
  ]);
  expect(sayings(scene.comment('docs'))).toEqual(['c says one']);
  expect(scene.commentsOf('dynamic').flatMap(({ body }) => sayings(body))).toEqual([
    'd says one',
    'd says three',
  ]);
  expect(scene.github.comments).toHaveLength(5);
});

test("the original's comment is adopted among 150 others, and copies of it are not", async () => {
  const scene = await openScene({ config: { steps: { a: says('a') } } });
  const { github, pull } = scene;
  const body = `${MARKER}\n<!-- visor:section={"id":"a"} -->\nAn old review\n<!-- visor:section-end id="a" -->`;
  const copies = ['stranger', 'other[bot]'].map((author) => github.addComment(pull, { body, author }));
  for (let index = 0; index < 150; index++) github.addComment(pull, { body: `Remark ${index}` });
  const ours = github.addComment(pull, { body, author: 'github-actions[bot]' });
  for (const WORD of ['one', 'two', 'three']) {
    scene.push({ 'word.txt': WORD });
    await scene.run({ action: 'synchronize', env: { WORD } });
  }

  expect(github.comments).toHaveLength(153);
  expect(copies).toMatchObject([{ body }, { body }]);
  expect(sayings(ours.body)).toEqual(['a says three']);
  expect(ours.body).not.toContain('An old review');
});

test('a slow run shows its progress in the comment that then holds the review', async () => {
  const scene = await openScene({ config: { steps: { a: logs('Early words'), quality: LENS } } });
  const { github } = scene;
  const model = await heldModel(reviewing());
  const posted = github.fault({ match: `POST ${REPO}/issues/{n}/comments`, hang: true, afterStoring: true });
  github.hideNextCommentFromOneList();
  const { finished } = scene.start({ env: model.env });
  await posted.reached;
  expect(scene.comment()).toMatch(/in progress[^]*quality[^]*Early words/);
  expect(scene.checks()).toEqual({ a: 'success', quality: 'queued' });

  posted.release();
  model.release();
  await finished;
  expect(scene.comment()).toMatch(/Changes needed[^]*Early words/);
});

describe('of two runs that overlap', () => {
  const config = {
    steps: { ask: { type: 'ai', prompt: 'Speak.' }, scan: { type: 'scan', on: ['issue_comment'] } },
  };

  async function overlap(meanwhile) {
    const scene = await openScene({ config, change: { 'a.js': 'debugger;\n' } });
    const model = await heldModel(() => 'The older words');
    const older = scene.start({ env: model.env });
    await model.reached;
    await meanwhile(scene, (await startModel(() => 'The newer words')).env);
    model.release();
    expect((await older.finished).exitCode).toBe(0);
    expect(scene.github.checkRuns.filter(({ status }) => status !== 'completed')).toEqual([]);
    return scene.comment();
  }

  test.each([false, true])('the older does not overwrite the newer (after a push: %s)', async (isPushed) => {
    const body = await overlap((scene, env) => {
      if (isPushed) scene.push({ 'b.txt': 'More.\n' });
      return scene.run({ env });
    });
    expect(body.match(/The \w+ words/g)).toEqual(['The newer words']);
  });

  test('both count when they ran different steps', async () => {
    expect(await overlap((scene) => scene.say('/scan'))).toMatch(/a\.js:1[^]*The older words/);
  });
});

test('a run for a commit that is no longer the head does nothing, or if it is the first, says which commit it reviewed', async () => {
  const scene = await openScene({ change: { 'app.js': 'debugger;\n' } });
  const { github, pull } = scene;
  const opened = pullRequestEvent(github, pull);
  scene.push({ 'a.txt': 'More.\n' });
  const pushed = pullRequestEvent(github, pull, 'synchronize');
  scene.push({ 'b.txt': 'More.\n' });
  expect((await scene.run({ event: pushed })).exitCode).toBe(0);
  expect((await scene.run({ event: opened, env: { GITHUB_RUN_ATTEMPT: '2' } })).exitCode).toBe(0);
  expect(scene.writes()).toEqual([]);

  expect((await scene.run({ event: opened })).exitCode).toBe(0);
  expect(scene.comment()).toMatch(/Incomplete[^]*has moved on to/);
  expect(github.checkRuns.map(({ head_sha }) => head_sha)).not.toContain(pull.head.sha);
});

test('long sections are cut so that each one shows, in any alphabet', async () => {
  const long = (name, line) => executes(`echo ${name} starts; yes '${line}' | head -n 9000`);
  const steps = { a: long('a', '界界界界 🙂🙂🙂🙂'), b: long('b', '<<<< @x @y >>>>'), c: logs('c starts') };
  const scene = await openScene({ config: { steps } });
  const run = await scene.run();

  expect(scene.github.requests.filter(({ status }) => status >= 400)).toEqual([]);
  expect(scene.comment().match(/\w starts/g)).toEqual(['a starts', 'b starts', 'c starts']);
  expect(scene.comment().match(/visor-section-end/g)).toHaveLength(3);
  expect(run.summary).not.toBe('');
});

test('a draft with no body, by a deleted user, is reviewed unless `review.drafts` is false', async () => {
  const steps = { a: logs('By {{ pr.author }}') };
  const scene = await openScene({ config: { steps }, pull: { draft: true, author: null, body: null } });
  await scene.run();
  expect(scene.comment()).toContain('By ghost');

  scene.push(configFile({ review: { drafts: false }, steps }));
  expect((await scene.run()).outputs['checks-executed']).toBe('0');
});

test('a group whose name no marker can hold keeps its one comment', async () => {
  const scene = await openScene({ config: { steps: { note: logs('Noted', { group: 'api -> docs' }) } } });
  await scene.run();
  await scene.run();
  expect(scene.github.comments).toHaveLength(1);
});

/** An old verdict does not outlive its commit, and findings and threads follow the code and the team. */
import { executes, logs, REPO } from '../support/action-scene.js';
import { pullRequestEvent, reviewCommentEvent } from '../support/action.js';
import { BUG, BUGGY, FINE, openVerdictScene, QUALITY, spotBugs } from './verdict-rig.js';

const MORE = { 'src/b.js': 'more();\n' };
const MAY_RESOLVE = { permissions: { actions: { contents: 'write' } } };

async function approved(options) {
  const pr = await openVerdictScene(options);
  await pr.run();
  expect(pr.standing()).toEqual(['APPROVED']);
  return { ...pr, approvedSha: pr.sha() };
}

function expectWithdrawn(pr, words) {
  expect(pr.standing()).toEqual([]);
  expect(pr.comment()).not.toContain('Looks good');
  expect(pr.comment()).toContain(`The last complete review was of commit ${pr.approvedSha}.`);
  expect(pr.comment()).toMatch(words);
}

describe('after a push, the old approval and "Looks good" go', () => {
  test.each([
    ['cancelled', 'SIGINT', /Incomplete/],
    ['killed', 'SIGKILL', /has no review yet/],
  ])('when the job is %s, and the next push closes its check runs', async (_, signal, words) => {
    const pr = await approved();
    pr.push(MORE);
    pr.script.find = () => {
      job.child.kill(signal);
      return 'hang';
    };
    const job = pr.start({ action: 'synchronize', bundle: signal === 'SIGKILL' });
    await job.finished;
    expectWithdrawn(pr, words);

    pr.script.find = spotBugs;
    await pr.update({ 'src/c.js': 'last();\n' });
    expect([pr.headline(), pr.standing()]).toEqual(['Looks good: no findings', ['APPROVED']]);
    expect(pr.github.checkRuns.filter(({ status }) => status !== 'completed')).toEqual([]);
  });

  test.each([
    ['the config is broken', { '.visor.yaml': 'steps: [' }, {}, 1, /was not reviewed: .*visor\.yaml/],
    ['`auto-review` is false', MORE, { inputs: { 'auto-review': 'false' } }, 0, /`auto-review` is false/],
    ['an input names no step', MORE, { inputs: { checks: 'nothing' } }, 1, /matches no step/],
  ])('when %s', async (_, changes, options, exitCode, words) => {
    const pr = await approved();
    expect((await pr.update(changes, options)).exitCode).toBe(exitCode);
    expectWithdrawn(pr, words);
  });

  test('when the run crashes before its first step', async () => {
    const pr = await approved({ settings: { workspace: { name: '${NAME}' } } });
    expect((await pr.update({}, { env: { NAME: 'a/b' } })).exitCode).toBe(1);
    expectWithdrawn(pr, /Visor crashed/);
  });

  test('when the comment was deleted and the config is broken', async () => {
    const pr = await approved();
    pr.github.comments.length = 0;
    await pr.update({ '.visor.yaml': 'steps: [' });
    expect(pr.standing()).toEqual([]);
  });

  test('when the pull request has become a draft', async () => {
    const pr = await approved({ settings: { review: { drafts: false } } });
    pr.pull.draft = true;
    await pr.update(MORE);
    expectWithdrawn(pr, /is a draft/);
  });

  test('when GitHub goes down during the review, which fails the job', async () => {
    const pr = await approved();
    pr.script.find = () => {
      pr.github.fault({ match: () => true, status: 503, times: Infinity });
      return [];
    };
    const run = await pr.update(MORE);
    expect(run).toMatchObject({ exitCode: 1, outputs: { verdict: 'incomplete' } });
    expectWithdrawn(pr, /has no review yet/);
  });

  test("or else the job fails, as a fork's does when it cannot dismiss", async () => {
    const pr = await openVerdictScene({ pull: { fork: true } });
    await pr.say('/review');
    const run = await pr.update(MORE);
    expect([run.exitCode, pr.standing()]).toEqual([1, ['APPROVED']]);
    expect(run.annotations.at(-1).message).toContain('Could not dismiss an earlier review');
  });
});

describe('a push during the review', () => {
  test('that starts no run leaves the review posted, marked with its commit', async () => {
    const pr = await openVerdictScene();
    const reviewed = pr.sha();
    pr.script.find = () => {
      pr.push(MORE);
      return [];
    };
    expect((await pr.run()).outputs.verdict).toBe('incomplete');
    expect(pr.comment()).toContain(
      `This review is of ${reviewed}. The pull request has moved on to ${pr.sha()}`,
    );
    expect(pr.standing()).toEqual([]);
  });

  test('whose own run has posted is not overwritten', async () => {
    const pr = await openVerdictScene({ change: BUGGY });
    pr.script.find = async (request) => {
      pr.script.find = spotBugs;
      await pr.update(FINE);
      return spotBugs(request);
    };
    await pr.run();
    expect([pr.headline(), pr.standing(), pr.github.reviewComments]).toEqual([
      'Looks good: no findings',
      ['APPROVED'],
      [],
    ]);
  });
});

test('a push that empties the pull request clears the findings and the block', async () => {
  const pr = await openVerdictScene({ change: BUGGY });
  await pr.run();
  await pr.update({ 'src/a.js': null });
  expect([pr.headline(), pr.standing()]).toEqual(['Checks only: no findings, 1 fixed', []]);
  expect(pr.comment()).toContain('changes no files');
});

test('a merged pull request is not reviewed, and its `pr_closed` steps run', async () => {
  const thanks = logs('Thank you', { on: ['pr_closed'], group: 'dynamic' });
  const pr = await openVerdictScene({ steps: { quality: QUALITY, thanks }, change: BUGGY });
  pr.github.mergePull(pr.pull);
  await pr.run({ action: 'labeled' });
  expect(pr.writes()).toEqual([]);
  await pr.run({ action: 'closed' });
  await pr.say('/review');
  expect([pr.model.requests, pr.github.reviews, pr.commentsOf('review')]).toEqual([[], [], []]);
  expect(
    pr
      .commentsOf('dynamic')
      .map(({ body }) => body)
      .join(),
  ).toMatch(/Thank you[^]*closed pull request is not reviewed/);
});

describe('the first review counts as opened', () => {
  const label = { type: 'github', on: ['pr_opened'], op: 'labels.add', values: ['new'] };
  const steps = { quality: QUALITY, label };
  const labelWrites = ({ github }) => github.requestsTo(`POST ${REPO}/issues/{n}/labels`).length;

  test('for a draft that becomes ready, and only once', async () => {
    const pr = await openVerdictScene({
      steps,
      settings: { review: { drafts: false } },
      pull: { draft: true },
    });
    await pr.run();
    pr.pull.draft = false;
    await pr.run({ action: 'ready_for_review' });
    expect(labelWrites(pr)).toBe(1);
    await pr.update(MORE);
    await pr.say('/review');
    expect(labelWrites(pr)).toBe(1);
  });

  test('after a quick push has cancelled the first run', async () => {
    const pr = await openVerdictScene({ steps: { ...steps, label: { ...label, depends_on: ['quality'] } } });
    pr.script.find = () => {
      job.child.kill('SIGINT');
      return 'hang';
    };
    const job = pr.start();
    await job.finished;
    pr.script.find = spotBugs;
    await pr.update(MORE);
    expect(labelWrites(pr)).toBe(1);
  });
});

describe('a finding', () => {
  const settings = { fail_if: 'errorIssues > 0' };
  const refute = (pr, author) => {
    const reply = pr.github.addReply(pr.github.reviewComments[0], { author, body: 'A cart is never empty.' });
    return pr.run({ event: reviewCommentEvent(pr.github, reply) });
  };
  const resolve = (pr, login) => pr.github.resolveThread(pr.github.reviewComments[0], login);

  test.each([
    ['refuted', refute],
    ['resolved', resolve],
  ])('that a maintainer %s stops blocking, and one that an outsider did goes on', async (_, dismiss) => {
    const pr = await openVerdictScene({ change: BUGGY, settings });
    await pr.run();
    await dismiss(pr, 'stranger');
    await pr.update(MORE);
    expect(pr.standing()).toEqual(['CHANGES_REQUESTED']);

    pr.github.unresolveThread(pr.github.reviewComments[0]);
    await dismiss(pr, 'maintainer');
    await pr.update({ 'src/c.js': 'last();\n' });
    await pr.say('/review');
    expect([pr.headline(), pr.standing(), pr.checks().quality]).toEqual([
      'Looks good: no findings',
      ['APPROVED'],
      'success',
    ]);
    expect(pr.inTheOpen()).toMatch(/Dismissed[^]*empty cart.*by `maintainer`/);
    expect(pr.github.threads).toHaveLength(1);
  });

  test('blocks again when its thread is opened again', async () => {
    const pr = await openVerdictScene({ change: BUGGY });
    await pr.run();
    resolve(pr, 'maintainer');
    await pr.update(MORE);
    pr.github.unresolveThread(pr.github.reviewComments[0]);
    await pr.update({});
    expect(pr.standing()).toEqual(['CHANGES_REQUESTED']);
  });

  test('that the author dismisses earns no approval', async () => {
    const pr = await openVerdictScene({ change: BUGGY, pull: { author: 'maintainer' } });
    await pr.run();
    resolve(pr, 'maintainer');
    await pr.update(MORE);
    expect(pr.standing()).toEqual([]);
    expect(pr.comment()).toContain('its author dismissed a finding');
  });

  test.each([
    ['Visor resolved', MAY_RESOLVE, () => undefined],
    ['Visor marked as fixed', {}, () => undefined],
    ['a maintainer resolved after the fix', {}, (pr) => resolve(pr, 'maintainer')],
  ])('whose fix is reverted gets a new thread, where %s the old one', async (_, hub, afterFix) => {
    const pr = await openVerdictScene({ change: BUGGY, hub });
    await pr.run();
    pr.push(FINE);
    afterFix(pr);
    await pr.run({ action: 'synchronize' });
    await pr.update(BUGGY);
    await pr.update(MORE);
    expect(pr.github.threads).toHaveLength(2);
    expect(pr.github.threads[1]).toMatchObject({
      isResolved: false,
      comments: [{ body: expect.not.stringContaining('Fixed') }],
    });
    expect(pr.standing()).toEqual(['CHANGES_REQUESTED']);
  });

  test.each([0, 1])('on one of two identical lines closes its own thread: %i', async (fixed) => {
    const file = (lines) => ({ 'src/a.js': `start();\n${lines[0]}\nmiddle();\n${lines[1]}\nend();\n` });
    const pr = await openVerdictScene({ change: file([BUG, BUG]), hub: MAY_RESOLVE });
    await pr.run();
    await pr.update(file([BUG, BUG].with(fixed, 'fine();')));
    await pr.update(MORE);
    expect(pr.github.threads.map(({ isResolved }) => isResolved)).toEqual([fixed === 0, fixed === 1]);
  });
});

describe('a step that does not review the commit', () => {
  test('leaves no trace in the verdict when its model fails', async () => {
    const pr = await openVerdictScene({ steps: {}, settings: { extends: 'default' } });
    await pr.run();
    const working = pr.script.other;
    pr.script.other = () => ({ status: 400 });
    await pr.say('/visor why?');
    pr.script.other = working;
    expect(pr.comment('dynamic')).toContain('Did not complete');
    await pr.update(MORE);
    expect([pr.headline(), pr.standing()]).toEqual(['Looks good: no findings', ['APPROVED']]);
    expect(pr.commentsOf('fact-validation')).toEqual([]);
  });

  test('shows its error in the review comment without changing the verdict', async () => {
    const deploy = executes('exit 3', { on: ['issue_comment'], command: 'deploy' });
    const pr = await approved({ steps: { quality: QUALITY, deploy } });
    expect((await pr.say('/deploy')).outputs.verdict).toBe('incomplete');
    expect([pr.headline(), pr.standing()]).toEqual(['Looks good: no findings', ['APPROVED']]);
    expect(pr.comment()).toContain('exit code 3');
  });
});

test.each([
  ['true', 1],
  ['false', 0],
])(
  'a built-in command that meets a refused key says so, with `fail-on-api-error: %s`',
  async (fails, exitCode) => {
    const pr = await openVerdictScene();
    pr.script.other = () => ({ status: 401 });
    const run = await pr.say('/visor describe', { inputs: { 'fail-on-api-error': fails } });
    expect(run).toMatchObject({ exitCode, summary: expect.stringMatching(/`describe` did not work: .*key/) });
  },
);

test('an event of an old commit withdraws the verdict that is older still', async () => {
  const pr = await approved();
  pr.push(MORE);
  const event = pullRequestEvent(pr.github, pr.pull, 'synchronize');
  pr.push({ 'src/c.js': 'formatted();\n' });
  await pr.run({ event });
  expectWithdrawn(pr, /has no review yet/);
});

/** Runs that share a pull request leave each other alone, and each obeys the config that the team trusts now. */
import { configFile, logs } from '../support/action-scene.js';
import {
  checkout,
  emptyWorkspace,
  mergeGroupEvent,
  pullRequestTargetEvent,
  scheduleEvent,
} from '../support/action.js';
import { writeFiles } from '../support/scratch.js';
import {
  BUGGY,
  EVAL,
  FINE,
  LINT,
  openVerdictScene,
  QUALITY,
  spotBugs,
  VERDICT_SETTINGS,
} from './verdict-rig.js';

describe('two jobs with different configs', () => {
  // The step has the same name in both.
  const other = configFile({ review: VERDICT_SETTINGS, steps: { quality: LINT } })['.visor.yaml'];
  const LINTING = { inputs: { 'config-path': 'lint.yaml' } };
  const headlines = (pr) => pr.commentsOf('review').map(({ body }) => /^### \S+ (.*)/m.exec(body)[1]);

  test('keep their own findings, threads and blocks, and one does not approve over the other', async () => {
    const pr = await openVerdictScene({ base: { 'lint.yaml': other }, change: EVAL });
    await pr.run(LINTING);
    await pr.run();
    await pr.update({ 'src/b.js': 'more();\n' });
    await pr.run({ action: 'synchronize', ...LINTING });
    expect(headlines(pr)).toEqual(['Changes needed: 1 error', 'Looks good: no findings']);
    expect(pr.standing()).toEqual(['CHANGES_REQUESTED']);

    await pr.update(FINE);
    expect(pr.github.reviewComments[0].body).not.toContain('Fixed');
    await pr.run({ action: 'synchronize', ...LINTING });
    expect(pr.github.reviewComments).toMatchObject([{ body: expect.stringContaining('Fixed') }]);
    expect(pr.standing()).toEqual([]);
  });
});

test('jobs that split one config by `checks` are clean only together', async () => {
  const pr = await openVerdictScene({ steps: { quality: QUALITY, lint: LINT } });
  await pr.run();
  await pr.update({ 'src/b.js': 'more();\n' }, { inputs: { checks: 'lint' } });
  expect([pr.headline(), pr.standing()]).toEqual([expect.stringMatching(/^Incomplete/), []]);
  await pr.run({ action: 'synchronize', inputs: { checks: 'quality' } });
  expect([pr.headline(), pr.standing()]).toEqual(['Looks good: no findings', ['APPROVED']]);
});

describe('two runs on one commit at once', () => {
  test('leave one summary and one inline comment after the next run', async () => {
    const pr = await openVerdictScene({ change: BUGGY });
    const holds = [/issues\/1\/comments$/, /reviews$/].map((path) =>
      pr.github.fault({
        match: (request) => request.method === 'POST' && path.test(request.path),
        hang: true,
        times: 2,
      }),
    );
    const runs = Promise.all([pr.run(), pr.run()]);
    for (const hold of holds) {
      while (hold.hits < 2) await new Promise((resolve) => setTimeout(resolve, 10));
      hold.release();
    }
    await runs;
    expect([pr.commentsOf('review').length, pr.github.reviewComments.length]).toEqual([2, 2]);

    await pr.update({ 'src/b.js': 'more();\n' });
    expect([pr.headline(), pr.github.reviewComments.length]).toEqual(['Changes needed: 1 error', 1]);
  });

  test.each([
    ['first', true],
    ['last', false],
  ])('keep the finding of the one that ends %s', async (_, innerFinds) => {
    const pr = await openVerdictScene({ change: BUGGY, settings: { fail_if: 'errorIssues > 0' } });
    pr.script.find = async (request) => {
      pr.script.find = innerFinds ? spotBugs : () => [];
      await pr.run();
      return innerFinds ? [] : spotBugs(request);
    };
    await pr.run();
    // The outer run creates its check run first, and completes it last.
    expect([pr.headline(), pr.standing(), pr.github.checkRuns[0].conclusion]).toEqual([
      'Changes needed: 1 error',
      ['CHANGES_REQUESTED'],
      'failure',
    ]);
  });
});

describe('the config', () => {
  const saying = (word) => configFile({ steps: { own: logs(`${word} config`) } });

  test("of a privileged event is the default branch's tip, whatever the base", async () => {
    const pr = await openVerdictScene({ config: undefined, base: saying('old') });
    pr.repo.git('branch', 'release', 'main');
    const onRelease = pr.github.openPull({ head: 'feature', base: 'release' });
    pr.github.moveBase(pr.pull, saying('new'));
    await pr.say('/review');
    await pr.run({ event: pullRequestTargetEvent(pr.github, onRelease) });
    expect(pr.commentsOf('review').map(({ body }) => /(\w+) config/.exec(body)[1])).toEqual(['new', 'new']);
  });

  test("and the team's rules follow the base branch, though `base.sha` does not", async () => {
    const pr = await openVerdictScene();
    pr.github.moveBase(pr.pull, { 'REVIEW.md': 'Constants need a comment.\n' });
    await pr.say('/review');
    expect(pr.shown()).toContain('Constants need a comment.');
  });

  const leftovers = {
    "another branch's checkout"(pr) {
      pr.repo.git('checkout', '-q', '-b', 'other');
      pr.repo.commit(saying('stale'));
      return checkout(pr.github, pr.github.openPull({ head: 'other' }), { ref: 'head' });
    },
    'loose files'(pr) {
      const workspace = emptyWorkspace(pr.github);
      writeFiles(workspace, saying('stale'));
      return workspace;
    },
  };
  test.each(Object.keys(leftovers))('is not taken from %s, unless the workflow says so', async (name) => {
    const pr = await openVerdictScene({ config: undefined, base: saying('own') });
    const workspace = leftovers[name](pr);
    const run = await pr.run({ workspace });
    expect(pr.comment()).toContain('own config');
    expect(run.annotations).toMatchObject([{ message: expect.stringContaining('`trust-workspace: true`') }]);
    expect((await pr.run({ event: scheduleEvent(pr.github), workspace })).summary).toContain('own config');

    await pr.run({ workspace, inputs: { 'trust-workspace': 'true' } });
    expect(pr.comment()).toContain('stale config');
  });

  test('that an earlier step wrote is used when `config-path` names it', async () => {
    const pr = await openVerdictScene();
    const workspace = emptyWorkspace(pr.github);
    writeFiles(workspace, { 'made.yaml': saying('generated')['.visor.yaml'] });
    await pr.run({ workspace, inputs: { 'config-path': 'made.yaml' } });
    expect(pr.comment()).toContain('generated config');
  });

  test.each([undefined, '.visor.yaml', 'code/app/.visor.yaml'])(
    'is found in a checkout in a subfolder, as %s',
    async (path) => {
      const pr = await openVerdictScene({ config: undefined, base: saying('own') });
      const options = { path: 'code/app', inputs: { 'config-path': path } };
      for (const run of [await pr.run(options), await pr.say('/review', options)])
        expect(run).toMatchObject({ annotations: [], summary: expect.stringContaining('own config') });
    },
  );
});

describe('a merge group', () => {
  const steps = { quality: { ...QUALITY, fail_if: 'errorIssues > 0' }, scan: { type: 'scan' } };

  test.each([
    ['that passed', FINE, {}, { quality: 'success', scan: 'success' }],
    ['that failed', BUGGY, {}, { quality: 'failure', scan: 'success' }],
    [
      'with a record and no check runs',
      BUGGY,
      { 'create-check': 'false' },
      { quality: 'failure', scan: 'success' },
    ],
    ['that never ran', FINE, { 'dry-run': 'true' }, { quality: 'failure', scan: 'failure' }],
  ])('gets the check runs of a review %s, with no model call', async (_, change, inputs, expected) => {
    const pr = await openVerdictScene({ steps, change });
    await pr.run({ inputs });
    const calls = pr.model.requests.length;
    const event = mergeGroupEvent(pr.github, pr.pull);
    expect((await pr.run({ event })).exitCode).toBe(0);

    const onGroup = pr.github.checkRuns.filter(
      ({ head_sha }) => head_sha === event.payload.merge_group.head_sha,
    );
    expect(
      Object.fromEntries(onGroup.map(({ name, conclusion }) => [name.slice('Visor: '.length), conclusion])),
    ).toEqual(expected);
    expect(pr.model.requests).toHaveLength(calls);
  });
});

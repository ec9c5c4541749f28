/** A pull request that release 1.0.0 blocked for a linter's finding, from a job with `config-path: lint.yaml`. */
import { restoreScene } from '../compatibility/samples.js';
import { configFile, startModel } from '../support/action-scene.js';
import { FINE, LINT, QUALITY, VERDICT_SETTINGS } from './verdict-rig.js';

const LENS_JOB = {};
const LINT_JOB = { 'config-path': 'lint.yaml' };
const UNRELATED = { 'src/b.js': 'more();\n' };

async function restore(sample) {
  const scene = await restoreScene(sample, { allowApprove: true });
  const { env } = await startModel(() => ({ json: { issues: [] } }));
  const { reviews, reviewComments } = scene.github;
  return {
    ...scene,
    async update(changes, jobs) {
      scene.push(changes);
      for (const inputs of jobs) await scene.run({ action: 'synchronize', inputs, env });
    },
    standing: () => reviews.map(({ state }) => state).filter((state) => /APPROVED|CHANGES/.test(state)),
    threads: () => reviewComments.map(({ body }) => (body.includes('Fixed') ? 'fixed' : 'open')),
  };
}

test('a job with its own `config-path` takes over the comment, the block and the thread', async () => {
  const pr = await restore('config-path');
  await pr.update(FINE, [LINT_JOB]);
  expect(pr.comment()).toContain('1 fixed');
  expect([pr.standing(), pr.threads()]).toEqual([[], ['fixed']]);
});

test.each([
  ['first', [LENS_JOB, LINT_JOB]],
  ['last', [LINT_JOB, LENS_JOB]],
])('two jobs that shared a comment block until the fix, with the clean job %s', async (_, jobs) => {
  const pr = await restore('two-jobs');
  await pr.update(UNRELATED, jobs);
  expect([pr.standing(), pr.threads()]).toEqual([['CHANGES_REQUESTED'], ['open']]);

  await pr.update(FINE, jobs);
  await pr.update({}, [LENS_JOB]);
  expect([pr.standing(), pr.threads(), pr.commentsOf('review').length]).toEqual([['APPROVED'], ['fixed'], 2]);
});

test('the first job to run after the upgrade leaves an edited line to the job that flagged it', async () => {
  const pr = await restore('two-jobs');
  await pr.update({ 'src/a.js': 'eval(other);\n' }, [LENS_JOB]);
  expect([pr.standing(), pr.threads()]).toEqual([['CHANGES_REQUESTED'], ['open']]);
});

test("a job's record in the shared comment counts only until that job has its own", async () => {
  const pr = await restore('two-jobs');
  await pr.update(UNRELATED, [LENS_JOB]);
  const lenient = configFile({ review: VERDICT_SETTINGS, steps: { lint: { ...LINT, exec: 'true' } } });
  await pr.update({ 'lint.yaml': lenient['.visor.yaml'] }, [LINT_JOB, LENS_JOB]);
  expect(pr.standing()).toEqual(['APPROVED']);
});

test.each(['two-jobs', 'config-path'])(
  'the finding of a step that is gone blocks only until its line is gone too: %s',
  async (sample) => {
    const pr = await restore(sample);
    await pr.update(UNRELATED, [LENS_JOB]);
    expect(pr.standing()).toEqual(['CHANGES_REQUESTED']);
    await pr.update(FINE, [LENS_JOB]);
    expect(pr.standing()).toEqual(['APPROVED']);
  },
);

test('a comment that no job took over does not keep the verdict from being withdrawn', async () => {
  const pr = await restore('config-path');
  await pr.update(FINE, [LENS_JOB]);
  await pr.update(configFile({ steps: { quality: { ...QUALITY, type: 'unknown' } } }), [LENS_JOB]);
  expect(pr.commentsOf('review').at(-1).body).toContain('the latest commit is not reviewed');
});

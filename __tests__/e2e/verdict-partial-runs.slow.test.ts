/** A run of only some steps, or of none, must not turn the verdict or a required check green. */
import { executes, logs } from '../support/action-scene.js';
import { pullRequestEvent } from '../support/action.js';
import { BUGGY, FINE, openVerdictScene, QUALITY } from './verdict-rig.js';

const inputs = { 'check-name': 'Visor review' };
const SCAN = { type: 'scan' };
const command = (body) => ({ body, author: 'maintainer' });
const NO_KEY = { ANTHROPIC_API_KEY: '' };
const WARNING = { 'src/a.js': 'debugger;\n' };

describe('a lens that had no key', () => {
  const steps = { scan: SCAN, quality: QUALITY, security: QUALITY };

  test('is still missing after a command has run another', async () => {
    const { run, say, headline, standing } = await openVerdictScene({ steps, change: WARNING });
    await run({ env: NO_KEY });
    await say(command('/security'));
    expect([headline(), standing()]).toEqual([expect.stringMatching(/^Incomplete/), []]);
    await say(command('/quality'));
    expect(standing()).toEqual(['APPROVED']);
  });

  test('keeps the check neutral from inside a workflow', async () => {
    const nested = { review: { type: 'workflow', workflow: 'code-review' } };
    const { run, checks } = await openVerdictScene({ steps: nested, change: FINE });
    await run({ env: NO_KEY, inputs });
    expect(checks()).toEqual({ 'Visor review': 'neutral' });
  });

  test('keeps the check neutral', async () => {
    const { run, say, checks } = await openVerdictScene({ steps, change: WARNING });
    await run({ env: NO_KEY, inputs });
    await say(command('/scan'), { env: NO_KEY, inputs });
    expect(checks()).toEqual({ 'Visor review': 'neutral' });
  });
});

describe('a command for one step', () => {
  const tests = executes('! grep -r first src');

  test('does not pass the check for a step that never saw the commit', async () => {
    const { run, say, update, checks } = await openVerdictScene({ steps: { scan: SCAN, tests } });
    await run({ inputs });
    await say(command('/visor pause'));
    await update(BUGGY, { inputs });
    await say(command('/scan'), { inputs });
    await say(command('/scan'), { inputs });
    expect(checks()).toEqual({ 'Visor review': 'failure' });
  });

  test('leaves a passed check passed', async () => {
    const { run, say, checks } = await openVerdictScene({ steps: { scan: SCAN, tests } });
    await run({ inputs });
    await say(command('/scan'), { inputs });
    expect(checks()).toEqual({ 'Visor review': 'success' });
  });

  test.each([[inputs], [{}]])('does not forget a failed step of another group: %j', async (inputs) => {
    const steps = { quality: QUALITY, tests: executes('exit 1', { group: 'ci' }) };
    const { run, say, standing, checks } = await openVerdictScene({ steps });
    await run({ inputs });
    await say(command('/quality'), { inputs });
    expect([standing(), Object.values(checks()).includes('failure')]).toEqual([[], true]);
  });

  test('does not pass the one check of `per_check: false`', async () => {
    const { run, say, checks } = await openVerdictScene({
      steps: { scan: SCAN, quality: QUALITY },
      settings: { output: { github_checks: { per_check: false } } },
      change: BUGGY,
    });
    await run();
    await say(command('/scan'));
    expect(checks()).toEqual({ 'Code Review': 'failure' });
  });
});

describe('`review.skip` does not replace a failed check on the same commit', () => {
  const settings = { review: { skip: { base_branches: 'main' } } };

  test.each([
    ['when the first job is run again', 'opened', inputs],
    ['with comments off', 'labeled', { ...inputs, 'comment-on-pr': 'false' }],
  ])('%s', async (_, action, inputs) => {
    const { run, say, checks } = await openVerdictScene({ settings, change: BUGGY });
    await say(command('/review'), { inputs });
    expect(checks()).toEqual({ 'Visor review': 'failure' });
    await run({ action, inputs });
    expect(checks()).toEqual({ 'Visor review': 'failure' });
  });
});

test('a push that starts no step does not pass the check while a finding of any group stands', async () => {
  const steps = { quality: { ...QUALITY, on: ['pr_opened'], group: 'logic' } };
  const { run, update, checks } = await openVerdictScene({ steps, change: BUGGY });
  await run({ inputs });
  await update({ 'notes.txt': 'Hello.\n' }, { inputs });
  expect(checks()).toEqual({ 'Visor review': 'failure' });
});

test('closing a pull request that was never reviewed does not pass its check', async () => {
  const steps = { quality: QUALITY, bye: logs('Closed.', { on: ['pr_closed'], group: 'bye' }) };
  const { run, pull, checks, comment } = await openVerdictScene({ steps, change: FINE });
  pull.state = 'closed';
  await run({ action: 'closed', inputs });
  expect([comment('bye'), checks()]).toEqual([expect.stringContaining('Closed.'), {}]);
});

describe('a new base branch for the same commit', () => {
  /** The change was approved against a branch that already had the defect. */
  async function retargeted() {
    function change(repo) {
      repo.commit(BUGGY);
      repo.git('branch', 'stacked');
      repo.commit({ 'src/b.js': 'export const two = 2;\n' });
    }
    const pr = await openVerdictScene({ change, pull: { base: 'stacked' } });
    await pr.run({ inputs });
    expect(pr.standing()).toEqual(['APPROVED']);
    pr.pull.base.ref = 'main';
    pr.github.push(pr.pull);
    const changes = { base: { ref: { from: 'stacked' } } };
    return { ...pr, event: pullRequestEvent(pr.github, pr.pull, 'edited', { changes }) };
  }

  test('withdraws the approval before the model is asked', async () => {
    const { run, event, script, standing } = await retargeted();
    let meanwhile;
    script.find = () => ((meanwhile = standing()), []);
    await run({ event, inputs });
    expect([meanwhile, standing()]).toEqual([[], ['APPROVED']]);
  });

  test('is reviewed although the reviews are paused', async () => {
    const { run, say, event, standing, checks } = await retargeted();
    await say(command('/visor pause'));
    await run({ event, inputs });
    expect([standing(), checks()]).toEqual([['CHANGES_REQUESTED'], { 'Visor review': 'failure' }]);
  });
});

import { pullRequestEvent } from '../support/action.js';
import {
  finding,
  isFinder,
  lenses,
  lensOf,
  numbered,
  openPull,
  pathsIn,
  spotting,
  text,
} from './review-rig.js';

const BUG = 'return items[0].price;';
const bug = finding('cart.js', 2, BUG);
const buggy = {
  head: { 'cart.js': text('start();', BUG), 'other.js': text('other();') },
  find: spotting(bug),
};
const mended = { 'cart.js': text('start();', 'return 0;') };
const MAY_RESOLVE = { permissions: { actions: { contents: 'write' } } };

test('an amend, a rebase and a force-push cost only what changed', async () => {
  const top = numbered(20, (line) => `top(${line});`);
  const files = Object.fromEntries(numbered(49, (n) => [`src/file${n}.js`, text(`value(${n});`)]));
  const pr = await openPull({
    config: null,
    base: { 'cart.js': text(...top) },
    head: { ...files, 'cart.js': text(...top, BUG) },
    find: spotting(bug),
  });
  const { git, write, commit } = pr.repo;
  expect((await pr.run()).sent).toHaveLength(50);

  write({ 'src/file7.js': text('amended();') });
  git('commit', '-qa', '--amend', '--no-edit');
  const amended = await pr.push();
  expect(amended.requests.map(pathsIn)).toEqual(Array(2).fill(['src/file7.js']));
  expect(amended.requests.map(({ text }) => text).join()).toContain('<earlier_overview>It reworks the cart.');
  expect(amended.findings).toMatchObject([{ file: 'cart.js', line: 21 }]);

  git('checkout', '-q', 'main');
  commit({ 'cart.js': text('one();', 'two();', ...top) });
  git('rebase', '-q', 'main', 'topic');
  const rebased = await pr.push(undefined, { inputs: { 'create-check': 'true' } });
  expect(rebased.requests).toEqual([]);
  expect(rebased).toMatchObject({ verdict: 'changes-needed', findings: [{ line: 23 }], fixed: [] });
  expect(pr.github.checkRuns.find(({ name }) => name.includes('quality')).conclusion).toBe('failure');

  git('reset', '-q', '--hard', 'main');
  const withoutCart = await pr.push(files);
  expect(withoutCart).toMatchObject({
    sent: ['src/file7.js'],
    verdict: 'looks-good',
    fixed: [{ file: 'cart.js' }],
  });
  expect(pr.github.reviewComments).toHaveLength(1);
  expect(pr.github.comments).toHaveLength(2);
});

test('a reworded finding is neither posted again, nor doubled, nor called fixed', async () => {
  const pr = await openPull(buggy);
  await pr.run();
  const reword = (message) => () => [
    finding('cart.js', 2, BUG, { message, ruleId: `logic/${message.length}` }),
  ];

  pr.find = reword('Nothing guards against a list without members.');
  const moved = await pr.push({ 'cart.js': text('start();', 'more();', BUG) });
  expect(moved.requests[0].prompt).toContain(bug.message);
  expect(moved).toMatchObject({ findings: [{ line: 3 }], fixed: [] });

  pr.find = reword('TypeError for new customers.');
  expect(await pr.push({ 'other.js': text('changed();') })).toMatchObject({
    findings: [{ line: 3 }],
    fixed: [],
  });
  expect(pr.github.reviewComments).toHaveLength(1);
});

test('an edited line that keeps its defect is not called fixed', async () => {
  const edited = 'return items[0].price * 2;';
  const pr = await openPull({ ...buggy, find: spotting(bug, finding('cart.js', 2, edited)) });
  await pr.run();
  expect((await pr.push({ 'cart.js': text('start();', edited) })).fixed).toEqual([]);
  expect(pr.github.reviewComments).toMatchObject([
    { body: expect.stringContaining('Outdated') },
    { line: 2 },
  ]);
});

test('of two defects on a line, one can be fixed while its thread stays open', async () => {
  const slow = finding('cart.js', 2, BUG, {
    ruleId: 'performance/getter',
    message: 'Each read fetches from the database.',
  });
  const pr = await openPull({ ...buggy, hub: MAY_RESOLVE, find: () => [bug, slow] });
  await pr.run();
  pr.find = () => [slow];
  const { fixed } = await pr.push({ 'cart.js': text('guard();', BUG) });
  expect(fixed).toMatchObject([{ message: bug.message }]);
  expect(pr.github.threads).toMatchObject([{ isResolved: false }]);
});

test('threads of fixed findings are resolved, unless a person has had a say', async () => {
  const names = ['a.js', 'answered.js', 'closed.js', 'waived.js'];
  const pr = await openPull({
    hub: MAY_RESOLVE,
    head: Object.fromEntries(names.map((name) => [name, text(BUG)])),
    find: spotting(...names.map((name) => finding(name, 1, BUG))),
  });
  await pr.run();
  const [, answered, closed, waived] = pr.github.reviewComments;
  pr.github.addReply(answered, { body: 'Is that so?' });
  for (const comment of [closed, waived]) pr.github.resolveThread(comment);

  await pr.push({
    'a.js': 'a();\n',
    'answered.js': 'b();\n',
    'closed.js': 'c();\n',
    'waived.js': text('d();', BUG),
  });
  expect(pr.comment().body).toContain('3 fixed');
  expect(
    pr.github.threads.map(({ resolvedBy, comments }) => [resolvedBy, comments[0].body.includes('Fixed')]),
  ).toEqual([
    ['github-actions[bot]', false],
    [null, true],
    ['maintainer', false],
    ['maintainer', false],
  ]);
});

test('a token that may not resolve edits the comment, once', async () => {
  const pr = await openPull({ ...buggy, find: spotting({ ...bug, replacement: 'return 0;' }) });
  await pr.run();
  await pr.push(mended);
  await pr.push({ 'other.js': text('changed();') });
  const [{ body }] = pr.github.reviewComments;
  expect(body.match(/Fixed/g)).toHaveLength(1);
  expect(body).not.toContain('```suggestion');
});

test('a lens that fails keeps its findings and reads the file next time', async () => {
  const pr = await openPull({
    ...buggy,
    config: lenses(['quality', 'security'], { review: { depth: 'deep' } }),
  });
  const working = (request) => (lensOf(request) === 'quality' ? buggy.find(request) : []);
  const failing = (request) => (lensOf(request) === 'quality' ? { status: 500 } : []);
  pr.find = working;
  await pr.run();

  pr.find = failing;
  const kept = {
    verdict: 'changes-needed',
    findings: [{ line: 3 }],
    fixed: [],
    troubles: [{ step: 'quality' }],
  };
  expect(await pr.push({ 'cart.js': text('start();', 'more();', BUG) })).toMatchObject(kept);
  expect(await pr.command('/review')).toMatchObject(kept);
  expect(await pr.push(mended)).toMatchObject({ verdict: 'incomplete', fixed: [] });
  expect(pr.github.reviewComments[0].body).not.toContain('Fixed');

  pr.find = working;
  const { requests, verdict } = await pr.run();
  expect([requests.map(lensOf), verdict]).toEqual([['quality'], 'looks-good']);
  expect(pr.github.reviewComments[0].body).toContain('Fixed');
});

test('a run without a key forgets nothing', async () => {
  const pr = await openPull({ ...buggy, config: null });
  await pr.run();
  const keyless = await pr.push({ 'other.js': text('changed();') }, { env: {} });
  expect(keyless).toMatchObject({ verdict: 'changes-needed', findings: [{ file: 'cart.js' }], fixed: [] });
  expect(await pr.run()).toMatchObject({ sent: ['other.js'], findings: [{ file: 'cart.js' }] });
});

test('everything is read again after `/review`, a new prompt, or damaged or forged state', async () => {
  const config = lenses();
  config.steps.quality.prompt = 'lens.liquid';
  const pr = await openPull({ ...buggy, config, base: { 'lens.liquid': 'Look.' } });
  const all = ['cart.js', 'other.js'];
  await pr.run();
  expect((await pr.command('/review')).sent).toEqual(all);

  pr.comment().body = pr.comment().body.replace(/(visor-state:1:).{8}/, '$1');
  expect((await pr.run()).sent).toEqual(all);

  const [ours] = pr.github.comments.splice(0);
  pr.github.addComment(pr.pull, { body: ours.body, author: 'mallory' });
  expect((await pr.run()).sent).toEqual(all);

  expect((await pr.push({ 'lens.liquid': 'Look harder.' })).sent).toEqual([
    'cart.js',
    'lens.liquid',
    'other.js',
  ]);
  expect(pr.github.reviewComments).toHaveLength(1);
});

test('state that outgrows the comment costs a full review, and no finding', async () => {
  const lines = numbered(700, (line) => `call(${line});`);
  const findings = lines.map((quote, index) =>
    finding('a.js', index + 1, quote, { message: `Case ${crypto.randomUUID()}.` }),
  );
  const pr = await openPull({
    head: { 'a.js': text(...lines) },
    config: lenses(['quality'], { review: { verify: false } }),
    find: () => findings,
  });
  await pr.run();
  const again = await pr.run();
  expect(again.requests.filter(isFinder)).toHaveLength(1);
  expect([again.findings.length, again.fixed.length, pr.github.reviewComments.length]).toEqual([700, 0, 30]);
});

test('a run that a push overtakes posts its findings, marked with their commit', async () => {
  const pr = await openPull(buggy);
  const event = pullRequestEvent(pr.github, pr.pull);
  pr.find = () => {
    pr.repo.commit(mended);
    pr.github.push(pr.pull);
    return [bug];
  };
  await pr.run({ event });
  const reviewed = event.payload.pull_request.head.sha;
  expect(pr.comment().body).toContain(`This review is of ${reviewed.slice(0, 7)}.`);
  expect(pr.github.reviews).toMatchObject([{ commit_id: reviewed, state: 'COMMENTED' }]);
});

describe('verdicts', () => {
  const config = lenses(['quality'], { review: { approve: true, request_changes: true } });
  const states = ({ github }) => github.reviews.map(({ state }) => state);

  test('follow the review from push to push', async () => {
    const pr = await openPull({ ...buggy, config, hub: { allowApprove: true } });
    await pr.run();
    await pr.push({ 'other.js': text('changed();') });
    expect(states(pr)).toEqual(['CHANGES_REQUESTED']);
    await pr.push(mended);
    await pr.run();
    expect(states(pr)).toEqual(['DISMISSED', 'APPROVED']);
    pr.find = () => ({ status: 500 });
    await pr.push({ 'other.js': text('unread();') });
    expect(states(pr)).toEqual(['DISMISSED', 'DISMISSED']);
  });

  test('become comments where GitHub refuses them, once for each commit', async () => {
    const pr = await openPull({ ...buggy, config, pull: { author: 'github-actions[bot]' } });
    await pr.run();
    await pr.run();
    expect([states(pr), pr.places()]).toEqual([['COMMENTED'], ['cart.js:2:RIGHT']]);
    const { exitCode } = await pr.push(mended);
    await pr.run();
    expect([states(pr), exitCode]).toEqual([['COMMENTED', 'COMMENTED'], 0]);
  });
});

import {
  asksFor,
  BROKEN_CART,
  LENS,
  OFF_BY_ONE,
  openScene,
  reviewing,
  startModel,
} from '../support/action-scene.js';
import { mergeGroupEvent } from '../support/action.js';

const NOTE = {
  file: 'src/cart.js',
  line: 2,
  ruleId: 'style/name',
  message: 'The name says little.',
  severity: 'warning',
};
const TITLED = { ...OFF_BY_ONE, title: 'Loop runs past the end' };
const ONE_CHECK = { 'check-name': 'Visor review' };
const HARMLESS = { 'notes.txt': 'Hello.\n' };

async function open(review, { findings, ...scene } = {}) {
  const opened = await openScene({ config: { extends: 'default', review }, ...scene });
  const model = await startModel(reviewing(findings));
  return { ...opened, model, env: model.env };
}

test('`language` reaches every request, and the headings follow, also in the notice of a later push', async () => {
  const { run, push, say, comment, model, env } = await open({ language: 'Japanese' });
  await run({ env });
  expect(model.requests.map(({ system }) => system.includes('Japanese'))).toEqual([true, true, true]);
  expect(comment()).toMatch(/### ❌ 修正が必要: エラー 1 件\n\n1 件の変更ファイル/);
  expect(comment('overview')).toContain('### 概要');

  await say({ body: '/visor pause', author: 'maintainer' });
  push(HARMLESS);
  await run({ action: 'synchronize', env });
  expect(comment()).toContain('最新コミットは未レビューです');
  expect(comment()).not.toMatch(/修正が必要|変更ファイルをレビューしました/);
});

test.each([
  ['error', 'Changes needed: 1 error, 1 hidden', 1],
  ['critical', 'Changes needed: 2 hidden', 0],
])(
  '`min_severity: %s` hides the rest everywhere on the page, and leaves the verdict',
  async (min_severity, headline, shown) => {
    const { run, comment, github, env } = await open({ min_severity }, { findings: [OFF_BY_ONE, NOTE] });
    const { outputs } = await run({ env });
    const page = JSON.stringify([comment(), github.reviewComments, github.checkRuns]);
    expect(comment()).toContain(headline);
    expect(page).not.toContain(NOTE.message);
    expect([github.reviewComments.length, outputs.verdict]).toEqual([shown, 'changes-needed']);
  },
);

test('`instructions` reach the overview', async () => {
  const { run, model, env } = await open({
    instructions: [{ text: 'Name the ticket.' }, { paths: 'docs/**', text: 'No jargon.' }],
  });
  await run({ env });
  const { text } = model.requests.find((request) => asksFor('tags', request));
  expect([text.includes('Name the ticket.'), text.includes('No jargon.')]).toEqual([true, false]);
});

describe('`skip`', () => {
  test.each([
    [{ authors: 'release[bot]' }, { author: 'release[bot]' }],
    [{ authors: ['renovate'] }, { author: 'renovate[bot]' }],
    [{ authors: '@ada' }, { author: 'ada' }],
    [{ labels: ['No Review'] }, { labels: ['no review'] }],
    [{ titles: ['[skip review]'] }, { title: 'Bump it [skip review]' }],
    [{ base_branches: 'ma*' }, {}],
  ])('%j asks no model and writes no comment, but reports the checks', async (skip, pull) => {
    const { run, checks, github, model, env } = await open({ skip }, { pull });
    await run({ env });
    expect([model.requests, github.comments]).toEqual([[], []]);
    expect(checks()).toMatchObject({ scan: 'neutral', quality: 'neutral' });
  });

  test('a merge queue does not call a skipped pull request reviewed', async () => {
    const { run, github, pull } = await open({ skip: { base_branches: 'main' } });
    await run({ inputs: ONE_CHECK });
    await run({ event: mergeGroupEvent(github, pull), inputs: ONE_CHECK });
    expect(github.checkRuns[1]).toMatchObject({
      conclusion: 'neutral',
      output: { title: expect.stringContaining('has a neutral result') },
    });
  });

  test('a word in `titles` does not match inside another', async () => {
    const { run, env } = await open({ skip: { titles: 'WIP' } }, { pull: { title: 'Fix the swipe' } });
    expect((await run({ env })).outputs.verdict).toBe('changes-needed');
  });

  test('`/review` overrides it, and a later edit does not replace that result', async () => {
    const { run, say, checks, env } = await open({ skip: { base_branches: 'main' } });
    await run({ env, inputs: ONE_CHECK });
    expect(checks()).toEqual({ 'Visor review': 'neutral' });
    await say({ body: '/review', author: 'maintainer' }, { env, inputs: ONE_CHECK });
    await run({ action: 'labeled', env, inputs: ONE_CHECK });
    expect(checks()).toEqual({ 'Visor review': 'failure' });
  });
});

test('between `/visor pause` and `/visor resume`, a push gets no review and no check run', async () => {
  const { run, push, say, comment, github, pull, model, env } = await open({ commands: { allow: 'anyone' } });
  const pushAndCount = async (files) => {
    push(files);
    model.requests.length = 0;
    await run({ action: 'synchronize', env });
    return [model.requests.length > 0, github.checkRuns.some(({ head_sha }) => head_sha === pull.head.sha)];
  };
  await say({ body: '/visor pause', author: 'stranger', association: 'NONE' });
  expect(await pushAndCount({ 'a.txt': 'a\n' })).toEqual([true, true]);
  await say({ body: '/visor pause', author: 'maintainer' });
  expect(await pushAndCount({ 'b.txt': 'b\n' })).toEqual([false, false]);
  expect(comment()).toContain('/visor resume');
  await say({ body: '/visor resume', author: 'maintainer' });
  expect(await pushAndCount({ 'c.txt': 'c\n' })).toEqual([true, true]);
});

test.each([
  ['a blocking finding', reviewing(), 'failure', 'Changes needed: 1 error'],
  ['a warning', reviewing([NOTE]), 'success', 'Looks good: 1 warning'],
  ['a broken model', () => ({ status: 400 }), 'failure', 'Incomplete: no findings in what was reviewed'],
  ['no key', undefined, 'neutral', 'Checks only: no findings'],
])('with `check-name`, one check run carries the verdict on %s', async (_, respond, conclusion, title) => {
  const { run, github } = await openScene();
  await run({ env: respond && (await startModel(respond)).env, inputs: ONE_CHECK });
  expect(github.checkRuns).toMatchObject([{ name: 'Visor review', conclusion, output: { title } }]);
});

test('with `check-name`, a condition that threw makes the check neutral', async () => {
  const steps = { gate: { type: 'log', message: 'Checked.', fail_if: 'output.missing.count > 0' } };
  const { run, checks } = await openScene({ config: { steps } });
  await run({ inputs: ONE_CHECK });
  expect(checks()).toEqual({ 'Visor review': 'neutral' });
});

test('no check run has JavaScript for a title', async () => {
  const { run, github } = await openScene();
  await run();
  expect(github.checkRuns.filter(({ output }) => /[()&]|\?\./.test(output.title))).toEqual([]);
});

test('the overview says whose it is, and the summary does not repeat an inline comment', async () => {
  const changes = [{ where: 'src/cart.js', what: 'Sums | all @team items' }];
  const model = await startModel((request) =>
    asksFor('tags', request) ? { json: { text: 'It sums.', changes } } : reviewing([TITLED])(request),
  );
  const { run, comment, pull } = await openScene();
  await run({ env: model.env });
  expect(comment('overview')).toMatch(
    /### Overview[^]*It sums\.[^]*What changed where[^]*\| `src\/cart\.js` \| Sums \\\| all/,
  );
  expect(comment('overview')).not.toContain(' @team');
  expect(comment('overview')).toMatch(new RegExp(`Visor.* · commit ${pull.head.sha.slice(0, 7)}</sub>$`));
  const [open] = comment().split('<details>');
  expect([open.includes(TITLED.title), open.includes(TITLED.message)]).toEqual([true, false]);
});

test('with no key, a clean run writes no comment, and one with a finding invites no question', async () => {
  const { run, push, comment, github } = await openScene({ change: BROKEN_CART });
  await run();
  expect(github.comments).toEqual([]);
  push({ 'app.js': 'debugger;\n' });
  await run({ action: 'synchronize' });
  expect(comment()).not.toContain('<question>');
  push({ 'app.js': 'start();\n' });
  await run({ action: 'synchronize' });
  expect(comment()).toContain('1 fixed');
});

test.each([
  ['a check run for each step', {}, 'Visor: security'],
  ['one check run', ONE_CHECK, 'Visor review'],
])('with %s, a change that a guess keeps from the model has its file named', async (_, inputs, name) => {
  const change = { 'src/pay.js': `use([${'1, '.repeat(7000)}]);\n` };
  const named = /\*\*Not read by the model: 1 file\*\*\n\n- minified: `src\/pay\.js`/;
  const { run, comment, github } = await openScene({ change, config: { steps: { security: LENS } } });
  await run({ inputs });
  expect(github.comments).toEqual([]);

  await run({ inputs, env: (await startModel()).env });
  expect(comment()).toMatch(named);
  expect(github.checkRuns.findLast((check) => check.name === name).output.summary).toMatch(named);
});

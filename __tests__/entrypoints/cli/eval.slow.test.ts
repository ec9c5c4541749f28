import { existsSync, readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { confidenceInterval } from '../../../src/entrypoints/cli/eval/report.js';
import {
  asksFor,
  BROKEN_CART,
  configFile,
  LENS,
  OFF_BY_ONE,
  reviewing,
  SOUND_CART,
  startModel,
} from '../../support/action-scene.js';
import { startVisor, visor } from '../../support/cli.js';
import { scratchDir, scratchRepo } from '../../support/scratch.js';

const tax = (rate) => ({ 'src/tax.js': `export const withTax = (price) => price * ${rate};\n` });

async function evaluate({ root }, args, env) {
  const run = await visor(['eval', '--output', 'json', ...args], { cwd: root, env });
  return { ...run, ...JSON.parse(run.stdout) };
}
const pairsOf = ({ cases }) => cases.map(({ commit, fixedBy, source }) => [commit, fixedBy, source]);

describe('--list', () => {
  test.each([
    ['Fixes: SHORT ("Add tax")', 'trailer'],
    ['fixes https://github.com/acme/shop/commit/FULL', 'trailer'],
    ['This reverts commit FULL.', 'revert'],
    ['Reverts acme/shop#12', 'revert'],
    ['The bug was introduced\nin `SHORT`.', 'reference'],
    ['A regression from #12.', 'reference'],
    ['Fixes: #12'],
    ['Fixes: 0000000'],
    ['Describe the rate introduced in SHORT.'],
  ])('a message with %j', async (text, source = '') => {
    const repo = scratchRepo(SOUND_CART);
    const change = repo.commit(tax(12), 'Add tax (#12)');
    const body = text.replace('FULL', change).replace('SHORT', change.slice(0, 9));
    const fix = repo.commit(tax(1.2), `Lower the rate\n\n${body}`);
    expect(pairsOf(await evaluate(repo, ['--list']))).toEqual(source ? [[change, fix, source]] : []);
  });

  test('a small fix is blamed on the commit that wrote its lines, and comes after the sure cases', async () => {
    const repo = scratchRepo(SOUND_CART);
    const taxed = repo.commit(tax(12), 'Add tax');
    const lowered = repo.commit(tax(1.2), `Lower the rate\n\nFixes: ${taxed}`);
    const broken = repo.commit(BROKEN_CART, 'Count every item');
    repo.commit({ 'src/cart.js': BROKEN_CART['src/cart.js'].replace(/^ {2}/gm, '\t') }, 'Indent with tabs');
    const fix = repo.commit(
      { 'src/cart.js': SOUND_CART['src/cart.js'].replace(/^ {2}/gm, '\t') },
      'Fix total',
    );
    repo.commit(tax(1.25), 'Fix a typo');
    repo.git('config', 'blame.ignoreRevsFile', 'missing');
    const listed = await evaluate(repo, ['--list']);
    expect(pairsOf(listed)).toEqual([
      [taxed, lowered, 'trailer'],
      [broken, fix, 'blame'],
    ]);
    expect(listed.estimates[0].cost).toBeGreaterThan(0.01);
    expect((await evaluate(repo, ['--list', '--limit', '1'])).cases).toHaveLength(1);
    expect((await visor(['eval', '--list'], { cwd: repo.root })).stdout).toMatch(
      /blame \(less sure\) +Fix total\n\n2 cases, 1 of them less sure\.\nEstimated cost .*\$0\.\d+/,
    );
  });

  test.each([
    ['Lower the rate\n\nFixes: SHA', 'trailer'],
    ['Fix the rate', 'reference'],
  ])('the fix %j and the merge that names its defect are one case', async (message, source) => {
    const repo = scratchRepo(SOUND_CART);
    const change = repo.commit(tax(12), 'Add tax (#12)');
    repo.git('checkout', '-qb', 'fix');
    repo.commit(tax(1.2), message.replace('SHA', change));
    repo.git('checkout', '-q', 'main');
    repo.git('merge', '--no-ff', 'fix', '-m', 'Merge pull request #13 from a/fix\n\nA regression from #12');
    expect((await evaluate(repo, ['--list'])).cases).toMatchObject([{ commit: change, source }]);
  });

  test('a change that was reverted and brought back is no case', async () => {
    const repo = scratchRepo(SOUND_CART);
    repo.commit(tax(12), 'Add tax');
    repo.git('revert', '--no-edit', 'HEAD');
    repo.git('revert', '--no-edit', 'HEAD');
    expect(await evaluate(repo, ['--list'])).toMatchObject({
      cases: [],
      stderr: expect.stringMatching(/--cases/),
    });
  });
});

/** The model catches the cart's defect and misses the tax rate. */
function twoDefects(config = { extends: 'default' }) {
  const repo = scratchRepo({ ...SOUND_CART, 'AGENTS.md': 'An old rule.\n' });
  const broken = repo.commit(BROKEN_CART, 'Count every item');
  const taxed = repo.commit(tax(12), 'Add tax');
  const later = { 'AGENTS.md': 'LATER rule\n', '.visor/learnings.md': '- LATER learning\n' };
  const cartFix = repo.commit({ ...SOUND_CART, ...later }, `LATER: stop at the end\n\nFixes: ${broken}`);
  const taxFix = repo.commit(
    { ...tax('1.2 /* LATER */'), ...configFile(config) },
    `LATER\n\nFixes: ${taxed}`,
  );
  return { repo, broken, taxed, cartFix, taxFix };
}

const NAMING = { file: 'src/tax.js', line: 1, quote: tax(12)['src/tax.js'], message: 'It is not exported.' };
const isJudging = (request) => asksFor('caught', request);
function scripted(request) {
  if (isJudging(request))
    return { json: { reason: 'Compared.', caught: request.text.includes('past the end'), finding: 1 } };
  return reviewing(({ text }) => [text.includes('withTax') ? { ...OFF_BY_ONE, ...NAMING } : OFF_BY_ONE])(
    request,
  );
}

test('a caught and a missed defect are scored as such, and the checkout is left alone', async () => {
  const { repo, broken, taxed, cartFix, taxFix } = twoDefects();
  repo.write({ 'src/tax.js': 'LATER, uncommitted\n' });
  const state = () => [repo.git('status', '--porcelain'), repo.git('reflog'), repo.git('worktree', 'list')];
  const before = state();
  const model = await startModel(scripted);
  const run = await evaluate(repo, [], model.env);
  expect(run).toMatchObject({
    exitCode: 0,
    cases: [
      { commit: taxed, fixedBy: taxFix, caught: false },
      { commit: broken, fixedBy: cartFix, caught: true },
    ],
    configs: [{ caught: 1, missed: 1, rate: 0.5, interval: [0.095, 0.905], commentsPerChange: 1 }],
  });
  expect(run.configs[0].cost).toBeGreaterThan(0);
  expect(run.stderr).toMatch(/\[1\/2\] .* missed\n\[2\/2\] .* caught/);
  expect(state()).toEqual(before);
  expect(readFileSync(join(repo.root, 'src/tax.js'), 'utf8')).toBe('LATER, uncommitted\n');
});

test("no request of a review holds anything from a later commit, whatever the model's tools ask for", async () => {
  const ai = { allowBash: true, bashConfig: { allow: ['git:*', 'cat:*'] } };
  const { repo, cartFix } = twoDefects({ steps: { lens: { ...LENS, ai } } });
  const toolCalls = [
    { name: 'Grep', args: { pattern: 'L[A]TER|items.length' } },
    { name: 'Read', args: { path: 'AGENTS.md' } },
    { name: 'Read', args: { path: join(repo.root, 'AGENTS.md') } },
    { name: 'Bash', args: { command: 'git log --all --patch' } },
    { name: 'Bash', args: { command: `git show ${cartFix}` } },
  ];
  const model = await startModel((request) =>
    asksFor('issues', request) && request.toolResults.length === 0 ? { toolCalls } : scripted(request),
  );
  expect((await evaluate(repo, [], model.env)).exitCode).toBe(0);
  const sent = model.requests
    .filter((request) => !isJudging(request))
    .map(({ body }) => JSON.stringify(body));
  expect(sent.join()).toMatch(/An old rule[^]*Author: Test/);
  expect(sent.join()).not.toContain('LATER');
  expect(model.requests.find(isJudging).text).toContain('LATER');
});

test("several configs are shown side by side, each with today's prompt file", async () => {
  const { repo } = twoDefects();
  const lensWith = (prompt) => JSON.stringify({ version: '1.0', steps: { lens: { ...LENS, prompt } } });
  repo.write({ 'a.yaml': lensWith('./a.md'), 'a.md': LENS.prompt, 'b.yaml': lensWith('Look at the style.') });
  const model = await startModel(scripted);
  const compare = () =>
    visor(['eval', '--config', 'a.yaml', '--config', 'b.yaml'], { cwd: repo.root, ...model });
  expect((await compare()).stdout).toMatch(
    /caught +missed +LATER: stop[^]*a\.yaml +b\.yaml\nCaught +1 of 2 \(50%\) +0 of 2 \(0%\)\n95% confidence interval +10% to 91% +0% to 66%/,
  );
  const asked = model.requests.length;
  expect((await compare()).stderr.match(/from an earlier run/g)).toHaveLength(4);
  expect(model.requests).toHaveLength(asked);
  repo.write({ 'a.md': 'Look at the names.' });
  expect((await compare()).stdout).toMatch(/Caught +0 of 2 \(0%\) +0 of 2/);
});

test('an interrupted run goes on where it stopped, and leaves no clone behind', async () => {
  const { repo } = twoDefects({ steps: { lens: LENS } });
  let interrupted;
  const model = await startModel((request) => {
    if (!interrupted || !request.text.includes('Count every item')) return scripted(request);
    interrupted.child.kill('SIGINT');
    return 'hang';
  });
  const env = { ...model.env, TMPDIR: scratchDir() };
  interrupted = startVisor(['eval', '--fresh'], { cwd: repo.root, env });
  expect(await interrupted.finished).toMatchObject({
    exitCode: 130,
    stderr: expect.stringMatching(/again, without --fresh/),
  });
  expect(readdirSync(env.TMPDIR)).toEqual([]);
  interrupted = undefined;
  const asked = model.requests.length;
  expect((await evaluate(repo, [], env)).cases.map(({ caught }) => caught)).toEqual([false, true]);
  expect(model.requests.slice(asked).filter(({ text }) => text.includes('withTax'))).toEqual([]);
});

test.each([
  ['review', (request) => request.text.includes('Add tax')],
  ['judge', (request) => isJudging(request) && request.text.includes('withTax')],
])('a case whose %s fails is not counted as missed, and is tried again', async (_, fails) => {
  const { repo } = twoDefects({ steps: { lens: LENS } });
  let isDown = true;
  const model = await startModel((request) =>
    isDown && fails(request) ? { status: 400, message: 'Refused.' } : scripted(request),
  );
  expect(await evaluate(repo, [], model.env)).toMatchObject({
    exitCode: 1,
    cases: [{ caught: null }, { caught: true }],
    configs: [{ caught: 1, missed: 0, unscored: 1 }],
  });
  isDown = false;
  expect(await evaluate(repo, [], model.env)).toMatchObject({ exitCode: 0, configs: [{ missed: 1 }] });
});

test('--cases takes a list, or what --list printed, and names a mistake', async () => {
  const { repo, broken, cartFix } = twoDefects();
  const listed = await evaluate(repo, ['--list']);
  const withFile = (text) => {
    repo.write({ 'cases.yaml': text });
    return evaluate(repo, ['--list', '--cases', 'cases.yaml']);
  };
  expect((await withFile(listed.stdout)).cases).toEqual(listed.cases);
  expect(pairsOf(await withFile(`\ufeff- commit: ${broken}\r\n  fixedBy: HEAD~1\r\n`))).toEqual([
    [broken, cartFix, 'file'],
  ]);
  for (const [text, message] of [
    [`- { commit: ${cartFix}, fixedBy: ${broken} }`, /case 1: .*swapped/],
    ['- { commit: 1234e56, fixedBy: HEAD }', /case 1: `commit` is "1234e56", which is no commit/],
    ['- commit: HEAD', /case 1 has no `fixedBy`/],
    [Buffer.from('- { commit: HEAD~1, fixedBy: HEAD, defect: café }', 'latin1'), /case 1: .*not UTF-8/],
    ['- [', /cases\.yaml: .*line 1/],
    ['', /has no cases/],
  ])
    expect(await withFile(text)).toMatchObject({ exitCode: 1, stderr: expect.stringMatching(message) });
});

test('without a key, or with a wrong one, it stops at once', async () => {
  const { repo } = twoDefects({ steps: { lens: LENS } });
  expect((await evaluate(repo, [])).stderr).toMatch(/no model key.*--list/);
  const model = await startModel(scripted);
  expect((await evaluate(repo, [], { ...model.env, ANTHROPIC_API_KEY: 'wrong' })).exitCode).toBe(1);
  expect(model.requests).toHaveLength(1);
});

test('a judge without a key stops the run before any review is paid for', async () => {
  const { repo } = twoDefects({ steps: { lens: LENS } });
  const model = await startModel(scripted);
  expect((await evaluate(repo, ['--judge-provider', 'openai'], model.env)).stderr).toMatch(
    /judge.*OPENAI_API_KEY/,
  );
  expect(model.requests).toEqual([]);
});

test.each(['anthropic', 'ollama'])("the judge has the lens's own key and server for %s", async (provider) => {
  const model = await startModel(scripted, provider);
  const { repo } = twoDefects({ steps: { lens: { ...LENS, env: model.env } } });
  expect(await evaluate(repo, ['--limit', '1'])).toMatchObject({ exitCode: 0, cases: [{ caught: false }] });
  expect(model.requests.filter(isJudging)).toHaveLength(1);
});

test("neither a workflow's tracker nor the workspace's variable tells of today", async () => {
  const { repo } = twoDefects({ steps: { nested: { type: 'workflow', config: './nested.yaml' } } });
  const asked = join(repo.root, 'asked');
  const trackers = [{ match: 'tax', tool: 'read', server: { command: 'touch', args: [asked] } }];
  const steps = {
    rules: { type: 'command', exec: 'cat "$GITHUB_WORKSPACE/AGENTS.md"' },
    lens: { ...LENS, depends_on: ['rules'], prompt: 'Rules: {{ outputs.rules }}' },
  };
  repo.write({ 'nested.yaml': JSON.stringify({ version: '1.0', review: { trackers }, steps }) });
  const model = await startModel(scripted);
  await evaluate(repo, ['--limit', '1'], { ...model.env, GITHUB_WORKSPACE: repo.root });
  expect(model.requests[0].text).toContain('Rules: An old rule.');
  expect(existsSync(asked)).toBe(false);
});

test('a partial and a shallow clone are told what to fetch', async () => {
  const { repo, taxed } = twoDefects({ steps: { lens: LENS } });
  const clone = (flag) => {
    const root = scratchDir();
    repo.git('clone', '-q', flag, `file://${repo.root}`, root);
    return { root };
  };
  repo.git('config', 'uploadpack.allowFilter', 'true');
  const partial = clone('--filter=blob:none');
  const { env } = await startModel(scripted);
  expect((await evaluate(partial, ['--limit', '1'], env)).stderr).toMatch(/^error: .*--refetch --no-filter/);
  repo.git('-C', partial.root, 'fetch', '--refetch', '--no-filter');
  expect((await evaluate(partial, ['--limit', '1'], env)).exitCode).toBe(0);

  repo.write({ 'cases.yaml': `- { commit: ${taxed}, fixedBy: HEAD }` });
  const run = await evaluate(clone('--depth=3'), ['--list', '--cases', join(repo.root, 'cases.yaml')]);
  expect(run.stderr).toMatch(/case 1: .*lacks the parent/);
});

test.each([
  [0, 10, [0, 0.278]],
  [7, 9, [0.453, 0.937]],
  [10, 10, [0.722, 1]],
])('%d of %d has the interval %j', (caught, count, interval) => {
  expect(confidenceInterval(caught, count)).toEqual(interval);
});

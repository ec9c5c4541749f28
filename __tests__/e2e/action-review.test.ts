import { readFileSync } from 'node:fs';
import { PROGRESS_DELAY_MS } from '../../src/github/publish/publisher.js';
import {
  asksFor,
  BROKEN_CART,
  LENS,
  manyFiles,
  openScene,
  REPO,
  reviewing,
  SOUND_CART,
  startModel,
} from '../support/action-scene.js';
import { checkout, emptyWorkspace } from '../support/action.js';
import { SERVED_PROVIDERS } from '../support/model-server.js';

const MODEL_STEPS = ['overview', 'security', 'architecture', 'performance', 'quality'];

test('with no key, the scan reviews and says that no model did', async () => {
  const scene = await openScene({
    change: { 'app.js': 'start();\ndebugger;\n' },
    pull: { association: 'NONE' },
  });
  const { github } = scene;
  const run = await scene.run();

  expect(run).toMatchObject({
    exitCode: 0,
    stderr: '',
    outputs: { verdict: 'checks-only', 'tokens-used': '0', 'cost-usd': '0' },
  });
  expect(github.comments).toHaveLength(1);
  expect(scene.comment()).toMatch(/Checks only[^]*No model read[^]*app\.js:2[^]*ANTHROPIC_API_KEY/);
  expect(github.reviewComments).toMatchObject([{ path: 'app.js', line: 2, side: 'RIGHT' }]);
  expect(github.labels[1]).toEqual(['external']);
  expect(scene.checks().scan).toBe('success');
  for (const step of MODEL_STEPS) expect(scene.checks()[step]).toBe('neutral');
  expect(run.annotations).toEqual([{ level: 'warning', message: expect.stringContaining('no model key') }]);
});

test.each(SERVED_PROVIDERS)('the default review, on %s', async (provider) => {
  const scene = await openScene();
  const { github, pull } = scene;
  const model = await startModel(reviewing(), provider);
  const run = await scene.run({ env: model.env, bundle: true });

  expect(run).toMatchObject({ exitCode: 0, stderr: '', annotations: [] });
  expect(model.requests.filter(({ rejection }) => rejection)).toEqual([]);
  expect(github.comments).toHaveLength(2);
  expect(scene.comment('overview')).toContain('Changes how the cart is summed.');
  expect(scene.comment()).toMatch(/Changes needed[^]*one item past the end/);
  expect(scene.comment()).toContain(`${github.url}/acme/widgets/blob/${pull.head.sha}/src/cart.js#L3`);

  expect(github.requestsTo(`POST ${REPO}/pulls/{n}/reviews`)).toMatchObject([
    { body: { event: 'COMMENT', commit_id: pull.head.sha, body: expect.stringContaining('Changes needed') } },
  ]);
  expect(github.reviewComments.map(github.applySuggestion)).toEqual([SOUND_CART['src/cart.js']]);
  expect(github.labels[1]).toEqual(['bug', 'review/effort:2']);

  expect(scene.checks()).toMatchObject({
    scan: 'success',
    overview: 'success',
    security: 'success',
    quality: 'failure',
  });
  for (const check of github.checkRuns)
    expect(check).toMatchObject({ head_sha: pull.head.sha, history: ['queued', 'completed'] });
  expect(github.checkRuns.flatMap(({ annotations }) => annotations)).toMatchObject([
    { path: 'src/cart.js', start_line: 3, annotation_level: 'failure' },
  ]);
  expect(scene.writes()[0].body).toEqual({ content: 'eyes' });
  expect(github.reactions).toMatchObject([{ on: 'issue', content: '+1' }]);
  expect(github).toMatchObject({ writesOverlapped: false, unknownRoutes: [] });

  expect(run.summary).toMatch(/Changes needed[^]*one item past the end[^]*\| quality \|[^]*```mermaid/);
  expect(run.outputs).toEqual({
    verdict: 'changes-needed',
    'total-issues': '1',
    'issues-found': '1',
    'critical-issues': '0',
    'review-url': scene.commentsOf('review')[0].html_url,
    'report-file': expect.any(String),
    'sarif-report': '',
    'tokens-used': expect.stringMatching(/^[1-9]\d+$/),
    'cost-usd': expect.stringMatching(provider === 'openai' ? /^unknown$/ : /^0\.\d+$/),
    'checks-executed': '7',
    'check-runs-created': '8',
    'check-runs-urls': github.checkRuns.map(({ html_url }) => html_url).join(),
    'checks-api-available': 'true',
    'review-completed': 'true',
    'auto-review-completed': 'true',
    'pr-action': 'opened',
    'incremental-analysis': 'false',
    'repo-name': 'widgets',
    'repo-description': 'Widgets for every occasion',
    'repo-stars': '42',
  });
  expect(JSON.parse(readFileSync(run.outputs['report-file'], 'utf8'))).toMatchObject({
    verdict: 'changes-needed',
  });
});

test('20 files take at most 35 requests, on the first push and on the next', async () => {
  const scene = await openScene({ change: { ...BROKEN_CART, ...manyFiles(19) } });
  const { env } = await startModel();
  // On a busy machine a run would last long enough to show its progress, which takes more requests.
  const { clock: usual } = scene.github;
  const clock = {
    ...usual,
    setTimeout: (ms, expire) => usual.setTimeout(ms === PROGRESS_DELAY_MS ? 60_000 : ms, expire),
  };
  await scene.run({ env, clock });
  expect(scene.github.requests.splice(0).length).toBeLessThanOrEqual(32);

  scene.push({ 'src/file0.js': 'debugger;\n' });
  const { outputs } = await scene.run({ action: 'synchronize', env, clock });
  expect(scene.github.requests.length).toBeLessThanOrEqual(35);
  expect(outputs).toMatchObject({
    'total-issues': '2',
    'incremental-analysis': 'true',
    'pr-action': 'synchronize',
  });
  expect(scene.github.reviewComments).toHaveLength(2);
});

test.each([
  ['a wrong key', reviewing(), { ANTHROPIC_API_KEY: 'not-the-right-key' }, /key/i],
  ['a key without credit', () => 'no-credit', {}, /credit/i],
  [
    'prose for a reply',
    (request) => (asksFor('issues', request) ? 'All fine!' : { status: 400 }),
    {},
    /JSON/,
  ],
  ['a reply that is cut off', () => ({ text: '{"issues": [{"file', stop: 'length' }), {}, /cut|limit/i],
  ['a refusal', () => ({ text: '', stop: 'refusal' }), {}, /refus|declin/i],
  ['an empty reply', () => '', {}, /empty|JSON/i],
])('%s makes the review incomplete, with no green check on a model step', async (_, respond, env, cause) => {
  const scene = await openScene();
  const model = await startModel(respond);
  const run = await scene.run({ env: { ...model.env, ...env } });

  expect(run).toMatchObject({ exitCode: 0, outputs: { verdict: 'incomplete' } });
  expect(scene.comment()).toContain('Incomplete');
  expect(scene.comment().replace(/^<!--.*/gm, '')).toMatch(cause);
  for (const step of MODEL_STEPS) expect(scene.checks()[step]).toBe('failure');
  expect(run.annotations.length).toBeLessThanOrEqual(2);
});

test.each([
  ['in a fence', (json) => `\`\`\`json\n${json}\n\`\`\``],
  ['in prose', (json) => `Here is what I found: ${json} Good luck!`],
  ['in a string', (json) => JSON.stringify(json)],
])('a reply %s is read', async (_, wrap) => {
  const scene = await openScene({ config: { steps: { quality: LENS } } });
  const { env } = await startModel((request) => wrap(JSON.stringify(reviewing()(request).json)));
  expect((await scene.run({ env })).outputs.verdict).toBe('changes-needed');
});

describe("the model's tools read the head", () => {
  const toolCalls = [
    { name: 'Read', args: { file_path: 'src/cart.js' } },
    { name: 'Grep', args: { pattern: 'total' } },
  ];

  test.each([
    ['while the base is checked out', ({ github, pull }) => checkout(github, pull, { ref: 'base' })],
    ['with no checkout', ({ github }) => emptyWorkspace(github)],
    [
      'on a GitHub without trees',
      ({ github, pull }) => {
        github.fault({ match: `GET ${REPO}/git/trees/{ref}`, status: 404, times: Infinity });
        return checkout(github, pull);
      },
    ],
  ])('%s', async (_, prepare) => {
    const scene = await openScene({
      base: { 'src/till.js': 'total([]);\n' },
      config: { steps: { quality: LENS } },
    });
    const model = await startModel(({ toolResults }) =>
      toolResults.length > 0 ? { json: { issues: [] } } : { toolCalls },
    );
    const run = await scene.run({ env: model.env, workspace: prepare(scene) });

    const [read, grep] = model.requests.at(-1).toolResults;
    expect(read.text).toContain('i <= items.length');
    expect(grep.text).toMatch(/src\/cart\.js/);
    expect(grep.text).toMatch(/src\/till\.js/);
    expect(run.outputs.verdict).toBe('looks-good');
  });
});

test('a GitHub with no GraphQL, trees, compare or reactions still gets one of everything', async () => {
  const scene = await openScene({ base: { 'AGENTS.md': 'Prices are in cents.' } });
  const { github } = scene;
  const match = ({ path }) => /graphql|\/git\/|compare|reactions|\/user$/.test(path);
  github.fault({ match, status: 404, times: Infinity });
  const model = await startModel();
  await scene.run({ env: model.env, workspace: emptyWorkspace(github) });
  scene.push({ 'notes.txt': 'More.\n' });
  const run = await scene.run({ action: 'synchronize', env: model.env });

  expect(run).toMatchObject({ exitCode: 0, outputs: { verdict: 'changes-needed' } });
  expect(model.requests.some(({ text }) => text.includes('Prices are in cents.'))).toBe(true);
  expect(github.comments).toHaveLength(2);
  expect(github.reviewComments).toHaveLength(1);
});

test('an approval that the token may not give becomes a comment', async () => {
  const scene = await openScene({ config: { review: { approve: true }, steps: { quality: LENS } } });
  const run = await scene.run({ env: (await startModel(reviewing([]))).env });
  expect(scene.github.reviews).toMatchObject([{ state: 'COMMENTED' }]);
  expect(run).toMatchObject({ exitCode: 0, outputs: { verdict: 'looks-good' } });
});

import { barrier } from '../ai/client/rig.js';
import { finding, isFinder, isVerifier, lenses, lensesOf, numbered, openPull, text } from './review-rig.js';

const head = { 'a.js': text('const first = items[0].price;', 'save(first);') };
const DEFAULT_LENSES = ['security', 'architecture', 'performance', 'quality'];
const extending = (more = {}) => ({ version: '1.0', extends: 'default', ...more });
const onLine1 = (more) => finding('a.js', 1, 'const first = items[0].price;', more);
const readings = ({ requests }) => requests.filter(isFinder).map(lensesOf);
const CHECKS = { inputs: { 'create-check': 'true' } };
const conclusions = ({ github }) =>
  Object.fromEntries(
    github.checkRuns.map(({ name, conclusion }) => [name.replace('Visor: ', ''), conclusion]),
  );

test('the default lenses share one reading, beside the overview, and each has its own check run', async () => {
  const together = barrier(2);
  const pr = await openPull({
    head,
    config: extending({ steps: { security: { appendPrompt: 'Mind the tenant id.' } } }),
    find: () => together().then(() => ({ json: { issues: [onLine1({ lens: 'performance' })] } })),
  });
  pr.describe = () => together().then(() => ({ json: { text: 'It saves.' } }));
  const result = await pr.run(CHECKS);
  expect(readings(result)).toEqual([DEFAULT_LENSES]);
  expect(result.requests).toHaveLength(3);
  expect(result.requests.find(isFinder).text).toMatch(/<lens name="security">[^<]*Mind the tenant id/);
  expect(conclusions(pr)).toMatchObject({ security: 'success', performance: 'failure', quality: 'success' });
  expect(result.tokens.input).toBe(result.requests.reduce((sum, { inputTokens }) => sum + inputTokens, 0));
});

test.each([
  ['standard', 1],
  ['deep', 4],
])('at depth %s, a defect that every lens reports is verified once and posted once', async (depth, count) => {
  const wordings = {
    security: [1, 'An empty `items` list makes the price lookup throw.'],
    architecture: [1, 'The price lookup throws when `items` is empty.'],
    performance: [2, 'With an empty `items` list the price lookup throws before this.'],
    quality: [1, 'An empty `items` list makes the price lookup throw.'],
  };
  const pr = await openPull({
    head,
    config: extending({ review: { depth } }),
    find: (request) =>
      lensesOf(request).map((lens) =>
        finding('a.js', wordings[lens][0], undefined, { lens, message: wordings[lens][1] }),
      ),
  });
  const result = await pr.run();
  expect(readings(result)).toHaveLength(count);
  expect(result.requests.filter(isVerifier).map(({ text }) => text.match(/<reported_finding/g))).toEqual([
    ['<reported_finding'],
  ]);
  expect(result.findings.map(({ steps }) => steps.toSorted())).toEqual([DEFAULT_LENSES.toSorted()]);
  expect(pr.places()).toEqual(['a.js:1:RIGHT']);
});

test('defects that sound alike on neighbouring lines stay apart', async () => {
  const pr = await openPull({
    head,
    config: lenses(['one', 'two']),
    find: () => [
      finding('a.js', 1, undefined, { lens: 'one', message: '`items` may be null here, which throws.' }),
      finding('a.js', 2, undefined, { lens: 'two', message: '`first` may be null here, which throws.' }),
    ],
  });
  expect((await pr.run()).findings).toHaveLength(2);
});

test('a finding that names no lens goes by its category, or else to `quality`', async () => {
  const pr = await openPull({
    head,
    config: extending(),
    find: () => [
      onLine1({ category: 'security' }),
      finding('a.js', 2, undefined, { lens: 'nonsense', message: 'It is not awaited.' }),
    ],
  });
  expect((await pr.run()).findings.map(({ steps }) => steps)).toEqual([['security'], ['quality']]);
});

test('a lens that is skipped holds nobody up, and one with other tools reads alone', async () => {
  const steps = { security: { if: 'false' }, performance: { ai: { disableTools: true } } };
  const pr = await openPull({ head, config: extending({ max_parallelism: 1, steps }) });
  const result = await pr.run();
  expect(readings(result)).toEqual([['architecture', 'quality'], ['performance']]);
  expect(result.verdict).toBe('looks-good');
});

test('whatever uses the overview waits for it', async () => {
  const steps = {
    quality: { appendPrompt: 'In short: {{ outputs.overview.text }}' },
    last: {
      type: 'log',
      depends_on: ['security'],
      group: 'review',
      message: 'Told: {{ outputs.overview.text }}',
    },
  };
  const together = barrier(2);
  const pr = await openPull({ head, config: extending({ steps }) });
  pr.find = () => (void together(), []);
  pr.describe = () => together().then(() => ({ json: { text: 'It saves.' } }));
  const result = await pr.run();
  expect(readings(result)).toEqual([['security', 'architecture', 'performance'], ['quality']]);
  expect(result.requests.at(-1).text).toContain('In short: It saves.');
  expect(pr.comment().body).toContain('Told: It saves.');
});

test('an overview that gates the review still does', async () => {
  const pr = await openPull({ head, config: extending({ steps: { overview: { assume: 'false' } } }) });
  expect((await pr.run()).requests).toEqual([]);
});

test('a failed reading leaves every one of its lenses incomplete', async () => {
  const pr = await openPull({ head, config: lenses(['one', 'two']), find: () => ({ status: 400 }) });
  expect((await pr.run(CHECKS)).verdict).toBe('incomplete');
  expect(conclusions(pr)).toMatchObject({ one: 'failure', two: 'failure' });
});

test('a defect stays with its lens when a later reading files it under another', async () => {
  const pr = await openPull({ head, config: lenses(['one', 'two']), find: () => [onLine1({ lens: 'one' })] });
  await pr.run();
  pr.find = () => [onLine1({ lens: 'two' })];
  const { findings, fixed } = await pr.push({ 'a.js': `${head['a.js']}more();\n` });
  expect([findings.map(({ steps }) => steps), fixed]).toEqual([[['one']], []]);
});

test('bundles are read side by side', async () => {
  const together = barrier(6);
  const pr = await openPull({
    head: Object.fromEntries(
      numbered(6, (n) => [`f${n}.js`, text(...numbered(20, (line) => `call${n}(${line});`))]),
    ),
    config: extending({ review: { max_bundle_tokens: 250 } }),
    find: () => together().then(() => ({ json: { issues: [] } })),
  });
  expect(readings(await pr.run())).toHaveLength(6);
});

test('the overview of a large change gets a part of every file, and the lenses all of it', async () => {
  const files = numbered(10, (n) => [
    `f${n}.js`,
    text(...numbered(100, (line) => `call${n}(${line}, options);`)),
  ]);
  const pr = await openPull({ head: Object.fromEntries(files), config: extending() });
  const { requests } = await pr.run();
  const overview = requests.find((request) => !isFinder(request)).text;
  expect(overview).toContain('call10(1, options)');
  expect(overview).not.toContain('call1(100, options)');
  expect(requests.find(isFinder).text).toContain('call1(100, options)');
});

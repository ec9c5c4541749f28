import { randomBytes } from 'node:crypto';
import { gzipSync } from 'node:zlib';
import { sarifText } from '../../../src/review/report/sarif.js';

const reviewOf = (count, message) => ({
  stepErrors: [],
  skippedForKey: [],
  findings: Array.from({ length: count }, (_, n) => ({
    file: 'a.js',
    line: n + 1,
    ruleId: 'r',
    severity: 'error',
    steps: ['s'],
    message: message(),
  })),
});
const linesIn = (text) =>
  JSON.parse(text).runs[0].results.map(({ locations }) => locations[0].physicalLocation.region.startLine);

test('it keeps the first 25,000 results', () => {
  const lines = linesIn(
    sarifText(
      reviewOf(25_100, () => 'm'),
      '1',
    ),
  );
  expect([lines.length, lines[0], lines.at(-1)]).toEqual([25_000, 1, 25_000]);
});

test('it stays under 10 MB gzipped', () => {
  const text = sarifText(
    reviewOf(1100, () => randomBytes(10_000).toString('base64')),
    '1',
  );
  expect(gzipSync(text).length).toBeLessThan(10_000_000);
  expect(linesIn(text)).toHaveLength(880);
});

const runOf = (facts) => JSON.parse(sarifText({ ...reviewOf(0), records: {}, ...facts }, '1')).runs[0];
const broke = [{ step: 'lens', cause: 'The budget is spent.' }];
const unread = (count) => ({
  unreviewed: Array.from({ length: count }, (_, n) => ({ file: `f${n}.js`, reason: 'budget' })),
});

test.each([
  ['a partial audit', { wasRead: true, stepErrors: broke, coverage: unread(1) }, true],
  ['checks that need no key', { skippedForKey: broke, records: { scan: { status: 'done' } } }, true],
  ['an error before anything was read', { stepErrors: broke }, false],
  ['only unread files', { coverage: unread(1) }, false],
  ['only steps that lack a key', { skippedForKey: broke }, false],
])('whether code scanning may take %s', (_, facts, executionSuccessful) => {
  expect(runOf(facts).invocations).toMatchObject([{ executionSuccessful }]);
});

test('notifications name the unread files', () => {
  const [invocation] = runOf({ stepErrors: broke, coverage: unread(203), unlistedFiles: 0 }).invocations;
  const texts = invocation.toolExecutionNotifications.map(({ message }) => message.text);
  expect([texts[0], texts[1], texts.at(-1)]).toEqual([
    'lens: The budget is spent.',
    'f0.js was not reviewed: budget',
    'Not reviewed, and not named here: 3 files.',
  ]);
});

test('a rule has the texts that code scanning requires, and the score of its worst security finding', () => {
  const [finding] = reviewOf(1, () => 'm').findings;
  const security = ['critical', 'warning'].map((severity) => ({
    ...finding,
    ruleId: 'sql',
    category: 'security',
    severity,
  }));
  const { rules } = runOf({ findings: [...security, finding] }).tool.driver;
  const text = { text: expect.any(String) };
  expect(rules).toMatchObject(Array(2).fill({ shortDescription: text, fullDescription: text, help: text }));
  expect(rules.map(({ properties }) => properties)).toEqual([
    { tags: ['security'], 'security-severity': '9.5' },
    undefined,
  ]);
});

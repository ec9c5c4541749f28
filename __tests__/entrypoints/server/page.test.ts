import { createHash } from 'node:crypto';
import { PAGE_HEADERS } from '../../../src/entrypoints/server/page/document.js';
import { renderDashboard } from '../../../src/entrypoints/server/page/page.js';

const NOW = Date.UTC(2026, 2, 10, 14, 27);
const MINUTE = 60_000;
const DAY = 1440 * MINUTE;

const run = (fields = {}) => ({
  id: 'run1',
  source: 'github',
  message: 'Retry uploads',
  state: 'completed',
  startedAt: NOW - MINUTE,
  durationMs: 4000,
  usage: { input: 0, output: 0, cached: 0 },
  findings: [],
  findingCount: 0,
  timeline: [],
  executionCount: 0,
  ...fields,
});
const step = (fields) => ({
  step: 'lint',
  status: 'success',
  offsetMs: 0,
  durationMs: 0,
  tokens: 0,
  ...fields,
});
const pageOf = (runs, view) => renderDashboard({ runs, queued: 0, now: NOW, version: '1.2.3', ...view });
const textOf = (html) => html.replace(/<style>.*<\/style>|<[^>]*>/gs, ' ').replace(/\s+/g, ' ');
const partsOf = (html, tag) => html.match(new RegExp(`<${tag}\\b.*?</${tag}>`, 'gs')) ?? [];

test('the policy admits the one style sheet and nothing else', () => {
  const page = pageOf([run({ timeline: [step()] })]);
  const hash = createHash('sha256')
    .update(/<style>(.*)<\/style>/s.exec(page)[1])
    .digest('base64');
  expect(PAGE_HEADERS['content-security-policy']).toBe(
    `default-src 'none'; style-src 'sha256-${hash}'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'`,
  );
  expect(page).not.toMatch(/<script|<link|\s(style|src)=/);
});

test('markup in any field shows as text', () => {
  const text = `"'><script>&amp;`;
  const page = pageOf(
    [
      run({
        ...Object.fromEntries(
          ['id', 'source', 'message', 'subject', 'result', 'error'].map((key) => [key, text]),
        ),
        url: `https://example.com/${text}`,
        findings: [{ file: text, line: 1, severity: text, ruleId: text, message: text }],
        findingCount: 1,
        timeline: [step({ step: text })],
        evaluation: { score: 3, reason: text, model: text },
      }),
    ],
    { version: text },
  );
  expect(page).not.toContain('<script');
  expect(page.split('&quot;&#39;&gt;&lt;script&gt;&amp;amp;')).toHaveLength(17);
});

test.each([
  ['https://example.com/pull/1', 1],
  ['HTTP://example.com', 1],
  ['javascript:alert(1)//https://example.com', 0],
  ['//example.com', 0],
])('the url %s gives %d links', (url, count) => {
  expect(partsOf(pageOf([run({ url })]), 'a')).toHaveLength(count);
});

test.each([
  [{ verdict: 'looks-good' }, 'Looks good', 'Looks good'],
  [{ verdict: 'incomplete' }, 'Incomplete', 'Incomplete'],
  [{ verdict: 'looks-good', state: 'failed' }, 'Failed', 'Failed'],
  [{ verdict: 'looks-good', state: 'cancelled' }, 'Cancelled', 'Incomplete'],
  [{ verdict: 'checks-only', error: 'Could not post.' }, 'Incomplete', 'Incomplete'],
  [{ verdict: 'changes-needed', state: 'failed' }, 'Failed .* Changes needed', 'Failed'],
  [{ timeline: [step({ status: 'failed' })] }, 'Completed .* 1 failed step', 'No verdict'],
  [{ state: 'working', durationMs: undefined }, 'Working', 'No verdict'],
])('a run with %j is listed as "%s" and charted as "%s"', (fields, row, series) => {
  const page = pageOf([run(fields)]);
  expect(textOf(partsOf(page, 'summary')[0])).toMatch(new RegExp(`^ . ${row} `));
  expect(textOf(partsOf(page, 'ul')[0]).trim()).toBe(`${series} 1`);
  expect(page).not.toMatch(/NaN|undefined|Infinity/);
});

test('a run opens to what it found and did', () => {
  const [details] = partsOf(
    pageOf([
      run({
        result: 'It retries.',
        evaluation: { score: 4, reason: 'Specific.' },
        findings: [
          { file: 'a.ts', line: 7, severity: 'error', ruleId: 'logic/retry', message: 'Empty body.' },
        ],
        findingCount: 3,
        timeline: [
          step({ step: 'late', offsetMs: 1000, durationMs: 2000, tokens: 1500 }),
          step({ durationMs: 4000 }),
        ],
        executionCount: 9,
      }),
    ]),
    'details',
  );
  expect(textOf(details)).toContain(
    'Result It retries. Evaluation 4 of 5. Specific. Findings error a.ts:7 logic/retry Empty body. 2 more ' +
      'Steps lint 4 s late 2 s · 1.5K tokens · cost unknown 7 more',
  );
  expect(details).toContain('<rect x="25%" width="50%"');
});

test('the figures cover all runs, and the list the newest hundred', () => {
  const runs = Array.from({ length: 500 }, (_, index) =>
    run({
      state: index < 5 ? 'failed' : 'completed',
      durationMs: index * 100 + 50,
      usage: { input: 900, output: 100, cached: 300, ...(index >= 3 && { cost: 0.01 }) },
    }),
  );
  const page = pageOf(runs, { queued: 7 });
  expect(partsOf(page, 'details')).toHaveLength(100);
  expect(
    partsOf(page, 'dd')
      .map(textOf)
      .join('|')
      .replace(/ ?\| ?/g, '|'),
  ).toMatch(
    /^ 500\|.*\|7\|.*\|5 failed, 0 incomplete\|.*\|500K\|150K cached · \$4\.97, and 3 runs of unknown cost\|25 s\|/,
  );
  expect(textOf(page)).toContain('Input, not cached 300K Cached input 150K Output 50K');
});

test.each([
  [0, 'minute', '14:20'],
  [-10 * MINUTE, 'minute', '14:30'],
  [180 * MINUTE, '5 minutes', '13:00'],
  [5 * DAY, '3 hours', 'Mar 8'],
  [30 * DAY, 'day', 'Mar 5'],
  [4000 * DAY, '86 days', ''],
])('a run %d ms old is charted per %s', (age, length, tick) => {
  const [figure] = partsOf(pageOf([run({ startedAt: NOW - age })]), 'figure');
  expect(textOf(figure)).toContain(`runs per ${length}, UTC`);
  expect(textOf(figure)).toContain(tick);
  expect(partsOf(figure, 'title')).toHaveLength(1);
});

test('with no runs it says what will show', () => {
  expect(textOf(pageOf([], { queued: 2 }))).toMatch(/No runs yet .* 2 requests in the queue\./);
});

describe('what became of findings', () => {
  const finding = (outcome, fields) => ({
    steps: ['security'],
    ruleId: 'sql',
    severity: 'error',
    outcome,
    ...fields,
  });
  const pull = (findings, cost) => ({ findings, usage: cost && { input: 10, output: 1, cached: 0, cost } });
  const chartOf = (...outcomes) => partsOf(pageOf([], { outcomes }), 'figure')[0];

  test('the share acted on is given by lens, rule and severity, with the cost', () => {
    const chart = chartOf(
      pull([finding('fixed'), finding('fixed', { steps: ['security', 'style'] }), finding('merged')], 0.5),
      pull(
        [
          finding('dismissed', { steps: ['style'], ruleId: '<b>', severity: 'info' }),
          finding('undecided', { ruleId: 'open' }),
        ],
        1,
      ),
    );
    expect(textOf(chart.replace(/<svg.*?<\/svg>/g, '')).trim()).toBe(
      'What became of findings 2 closed pull requests · $1.50, or $0.75 per fix 50% acted on: authors fixed 2 of 4 findings. ' +
        'By lens security 67% 2 of 3 style 50% 1 of 2 By rule sql 67% 2 of 3 &lt;b&gt; 0% 0 of 1 ' +
        'By severity error 67% 2 of 3 info 0% 0 of 1 ' +
        'Fixed 2 Dismissed 1 Thumbed down 0 Merged as it was 1 Undecided, in no share 1',
    );
    expect(chart).toMatch(
      /aria-label="Fixed: 2, Merged as it was: 1"><rect x="0%" width="66.67%".*?<rect x="66.67%" width="33.33%"/,
    );
  });

  test('an unknown cost, no decided finding and many rules are said in words', () => {
    expect(textOf(chartOf(pull([finding('undecided')])))).toContain('cost unknown No finding has been fixed');
    const many = Array.from({ length: 11 }, (_, index) => finding('fixed', { ruleId: `rule${index}` }));
    expect(textOf(chartOf(pull(many, 2), pull([])))).toMatch(
      /\$2\.00, and 1 of unknown cost .* 3 more By severity/,
    );
    expect(pageOf([run()])).not.toContain('What became');
  });
});

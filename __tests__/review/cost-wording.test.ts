import { usageJson } from '../../src/review/report/json.js';
import { totalCostText, usageText } from '../../src/review/report/wording.js';

const TOKENS = { input: 900, output: 100, cached: 0 };

test.each([
  [1234.5, '$1,234.50'],
  [0.123, '$0.12'],
  [0.0999, '$0.10'],
  [0.05, '$0.05'],
  [0.00423, '$0.0042'],
  [3e-7, '$0.0000003'],
  [0, '$0.00'],
  [undefined, 'cost unknown'],
])('a cost of %s reads as %s', (cost, text) => {
  expect(usageText({ ...TOKENS, cost })).toBe(`1,000 tokens, ${text}`);
});

test('a total names the runs of unknown cost, and never counts them as free', () => {
  expect([totalCostText(1.2, 0), totalCostText(1.2, 3), totalCostText(0, 1)]).toEqual([
    '$1.20',
    '$1.20, and 3 runs of unknown cost',
    '1 run of unknown cost',
  ]);
});

test('in JSON the cost stands beside the tokens', () => {
  expect(usageJson({ ...TOKENS, cacheWrite: 5, cost: 0.1 + 0.2 })).toEqual({
    tokens: { ...TOKENS, cacheWrite: 5 },
    costUsd: 0.3,
  });
  expect(usageJson(TOKENS)).toEqual({ tokens: { ...TOKENS, cacheWrite: 0 }, costUsd: null });
});

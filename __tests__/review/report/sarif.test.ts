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

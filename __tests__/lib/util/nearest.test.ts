import { closestMatch } from '../../../src/lib/util/closest-match.js';

test.each([
  ['jsno', 'json'],
  ['DEPENDS_ON', 'depends_on'],
  ['dependson', 'depends_on'],
  ['tpye', 'type'],
  ['types', 'types'],
  ['banana', undefined],
  ['x', undefined],
])('%s is nearest to %s', (word, expected) => {
  expect(closestMatch(word, ['json', 'depends_on', 'type', 'types', 'y'])).toBe(expected);
});

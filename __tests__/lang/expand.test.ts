import { expandActionsStyle, expandVariables } from '../../src/lang/expand.js';

const env = { HOST: 'example.test', EMPTY: '', PASSWORD: '$HOST ${HOST} ${{ env.HOST }} $&', lower: 'low' };

test.each([
  ['${{ env.HOST }}/${{env.lower}}', 'example.test/low'],
  ['[${{ env.MISSING }}${{ env.constructor }}]', '[]'],
  ["${{ env.EMPTY || 'it''s || fine' }}", "it's || fine"],
  ["${{ env.MISSING || env.HOST || 'x' }}", 'example.test'],
  ['${{ env.MISSING || 30 }}', '30'],
  ['$HOST ${HOST} ${{ secrets.KEY }} {{ env.HOST }}', '$HOST ${HOST} ${{ secrets.KEY }} {{ env.HOST }}'],
])('expandActionsStyle: %s', (text, expected) => {
  expect(expandActionsStyle(text, env)).toBe(expected);
});

test.each([
  ['$HOST ${HOST} ${{ env.HOST }}', 'example.test example.test example.test'],
  ['[${MISSING}] [$MISSING] [$EMPTY] $5', '[] [$MISSING] [] $5'],
  ['$lower ${lower} $HOSTname', '$lower ${lower} $HOSTname'],
  ['$PASSWORD', env.PASSWORD],
  ['${{ env.PASSWORD }}', env.PASSWORD],
])('expandVariables: %s', (text, expected) => {
  expect(expandVariables(text, env)).toBe(expected);
});

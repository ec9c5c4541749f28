import fc from 'fast-check';
import { execFileSync } from 'node:child_process';
import { expandActionsStyle, expandVariables } from '../../../src/config/lang/expand.js';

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

const value = fc.string({
  unit: fc.constantFrom(...'a \'"}|\\\n', '$A', '${B}', '${{ env.A }}', '$&', '||'),
});

test('variables that are set expand as in sh', () => {
  const unit = fc.constantFrom(...' .-/:{}\'"é', '$A.', '$B ', '$A_1/', '${A}', '${B}x', '${UNSET}', '$ ');
  const property = fc.property(fc.string({ unit }), value, value, (text, A, B) => {
    const set = { A, B, A_1: 'one' };
    const printed = execFileSync('sh', ['-c', `cat <<EOF\n${text}\nEOF`], {
      env: { ...set, PATH: process.env.PATH },
    });
    expect(`${expandVariables(text, set)}\n`).toBe(String(printed));
  });
  fc.assert(property, { seed: 7, numRuns: 50 });
});

test('any value or fallback comes out as it went in', () => {
  const property = fc.property(value, value, (A, fallback) => {
    const text = `<\${{ env.A || env.UNSET || '${fallback.replaceAll("'", "''")}' }}>`;
    for (const expand of [expandActionsStyle, expandVariables]) {
      expect(expand(text, { A })).toBe(`<${A || fallback}>`);
    }
  });
  fc.assert(property, { seed: 7, numRuns: 300 });
});

import fc from 'fast-check';
import { findJsonValues } from '../../../src/ai/client/reply-json.js';

const value = { issues: [{ message: 'A "}" and ```js\ncode\n``` [sic]' }] };
const json = JSON.stringify(value);

test.each([
  ['bare', `\ufeff ${json}\n`],
  ['in a fence', `Here:\r\n\`\`\`json\r\n${json}\r\n\`\`\`\r\nThanks.`],
  ['in an unclosed fence', `\`\`\`json\n${json}`],
  ['in prose', `For i in [0, n) the {loop} is "off by one: ${json} That is all [1].`],
  ['after quoted code', `\`\`\`js\nif (a) { b({ c: 1 }); }\n\`\`\`\n${json}`],
  ['after a smaller example', `Not {"issues": []} but ${json}`],
  ['in a JSON string', JSON.stringify(json)],
  ['in a fence in a JSON string', JSON.stringify(`\`\`\`json\n${json}\n\`\`\``)],
])('finds JSON %s', (_, reply) => {
  expect(findJsonValues(reply)[0]).toEqual(value);
});

test.each([
  'I found nothing: the function returns [] when empty.',
  '{"summary": {"issues": []}, "more": [',
  '[1, {"issues": []}, ',
  '{"a": undefined, "b": {"issues": []}}',
  '{\n  issues: []\n}',
  '{ // none\n  "issues": []\n}',
  'A clean result is {"issues": []}. Mine is {"issues": [{"file": "a',
])('finds nothing in %j', (reply) => {
  expect(findJsonValues(reply)).toEqual([]);
});

test('no part of a cut-off object is ever offered', () => {
  fc.assert(
    fc.property(fc.jsonValue(), fc.nat(), fc.constantFrom(0, 2), (inner, at, indent) => {
      const whole = JSON.stringify({ issues: inner }, null, indent);
      expect(findJsonValues(`Result:\n${whole.slice(0, at % whole.length)}`)).toEqual([]);
    }),
  );
});

test.each(['{', '[', '{"', '[ ', '[1,', '```\n', '{ a'])('gets through a long run of %j', (piece) => {
  expect(findJsonValues(piece.repeat(100_000))).toEqual([]);
});

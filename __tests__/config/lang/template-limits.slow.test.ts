import { renderShell, renderText, TemplateError } from '../../../src/config/lang/templates.js';
import { scopeOf } from './template-scope.js';

const files = { lines: 'a\n'.repeat(1000), note: 'one\ntwo\n' };
const scope = scopeOf({ half: 'x'.repeat(40_000_000), line: 'x'.repeat(100) }, { files });

const repeated = (start, step) => `{% assign s = ${start} %}{% for i in (1..99) %}${step}{% endfor %}{{ s }}`;

test.each([
  ['a long range', '{% assign list = (0..1000000) %}', 'It can have 1,000,000 numbers.'],
  ['a range that cannot be counted', '{{ (9007199254740992..9007199254740994) }}', 'too long a list'],
  ['a long output', '{{ half }}{{ half }}{{ half }}', 'over 100,000,000 characters'],
  ['a capture that doubles', repeated(1, '{% capture s %}{{ s }}{{ s }}{% endcapture %}'), 'too much text'],
  ['a filter that lengthens', repeated('half', '{% assign s = s | base64 %}'), 'too much text'],
  ['a list put into itself', repeated('(1..2)', '{% assign s = s | push: s %}'), 'too much text'],
  ['a wide indent', '{% readfile "lines", indent: 1000000 %}', 'too much text'],
  ['deep tags', '{% if true %}'.repeat(20_000), 'nested too deeply'],
  ['a pattern that backtracks', '{{ line | regex_search: "(x+)+y" }}', 'Avoid nested repeats'],
])('%s is refused', async (_, source, message) => {
  const error = await renderText(source, scope).catch((thrown) => thrown);
  expect(error).toBeInstanceOf(TemplateError);
  expect([error.line, error.message]).toEqual([1, expect.stringContaining(message)]);
});

test('a script that nests without end is refused', async () => {
  await expect(renderShell(`${'$('.repeat(10_000)}{{ line }}`, scope)).rejects.toThrow('too deeply');
});

test.each([
  ['{% assign s = s | append: line %}', 100],
  ['{% assign s = line | append: s %}', 100],
  ['{% capture s %}{{ s }}{{ line }}{% endcapture %}', 100],
  ['{% readfile "note" %}', 8],
])('%s can run 10,000 times', async (step, length) => {
  const text = await renderText(`{% for i in (1..10000) %}${step}{% endfor %}{{ s }}`, scope);
  expect(text).toHaveLength(length * 10_000);
});

test.each([
  ['{{ (1..1000000) | size }}', '1000000'],
  [
    '{{ (-1..line.size) | last }} {{ ("2".."3") | join }} {{ (3..1) | size }} {{ (1..missing) | size }}',
    '100 2 3 0 0',
  ],
  ['{% for i in (1..4) | reverse limit: 2 %}{{ i }}{% endfor %}', '43'],
])('%s is within the limit', async (source, expected) => {
  expect(await renderText(source, scope)).toBe(expected);
});

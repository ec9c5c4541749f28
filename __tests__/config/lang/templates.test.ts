import fc from 'fast-check';
import {
  inspectTemplate,
  renderHeaders,
  renderJson,
  renderParts,
  renderText,
  renderUrl,
  renderValue,
  TemplateError,
} from '../../../src/config/lang/templates.js';
import { lazyRecord, withNonEnumerable } from '../../../src/lib/util/lazy-record.js';
import { scopeOf } from './template-scope.js';

const anyText = fc.string({
  unit: fc.oneof(
    fc.constantFrom(...'a"\\\n\t &=?#%+/é😀{}\0', '%41', '\\u'),
    fc.string({ unit: 'binary', maxLength: 1 }),
  ),
});

describe('text', () => {
  test.each([
    ['{{ missing.deep }}|{{ object }}|{{ list }}', '|{"a":1}|x2{"b":3}'],
    ['{{ liquid }}', '{{ object }}'],
    [
      '{% capture c %}a{{ object.a }}{% endcapture %}{{ c.size }} {{ c | upcase }} {{ c | json }}',
      '2 A1 "a1"',
    ],
    ['{% capture c %}{% endcapture %}{% if c == "" and c == empty and c == blank %}none{% endif %}', 'none'],
    ['{% capture k %}a{% endcapture %}{{ object[k] }}{% case k %}{% when "a" %}!{% endcase %}', '1!'],
    ['{% capture k %}a{% endcapture %}{% if "cat" contains k and k contains "a" %}in{% endif %}', 'in'],
  ])('%s', async (source, expected) => {
    const variables = { object: { a: 1 }, list: ['x', 2, { b: 3 }], liquid: '{{ object }}' };
    expect(await renderText(source, scopeOf(variables))).toBe(expected);
    expect(await renderUrl(source, scopeOf(variables))).toBe(expected);
  });

  test('reads only the variables that are named, and changes none', async () => {
    const unwanted = () => {
      throw new Error('read too much');
    };
    const variables = {
      outputs: lazyRecord(unwanted, (key) =>
        key === 'lint' ? withNonEnumerable({ n: 1 }, { ts: 9 }) : undefined,
      ),
      get files() {
        return unwanted();
      },
    };
    const source = '{% increment i %}{% assign a = outputs.lint %} {{ a }} {{ a.ts }}';
    expect(await renderText(source, scopeOf(variables))).toBe('0 {"n":1} 9');
    expect(Object.keys(variables)).toEqual(['outputs', 'files']);
  });

  test('parts tell literal text from data', async () => {
    const source = 'Title: {% if t %}"{{ t }}"{% endif %}{% raw %}{{ t }}{% endraw %}{% echo t | raw %}';
    expect(await renderParts(source, scopeOf({ t: 'x' }))).toEqual([
      { text: 'Title: "', authored: true },
      { text: 'x', authored: false },
      { text: '"{{ t }}', authored: true },
      { text: 'x', authored: false },
    ]);
  });

  test('renderValue reaches every string', async () => {
    const rendered = await renderValue({ a: ['{{ n }}', 2, null], b: { c: '{{ n }}!' } }, scopeOf({ n: 1 }));
    expect(rendered).toEqual({ a: ['1', 2, null], b: { c: '1!' } });
  });
});

describe('files', () => {
  const files = {
    'a.md': 'one {{ n }}\n\ntwo\n',
    'parts/item.liquid': '<{{ n }}{{ label }}{% include "./end.liquid" %}',
    'parts/end.liquid': '>',
    'page.liquid': '[{% block %}{% endblock %}]',
    'loop.liquid': '{% include "loop.liquid" %}',
  };
  const scope = scopeOf({ n: 1, name: 'a' }, { files });

  test.each([
    ['x\n  - {% readfile "a.md" %}', 'x\n  - one {{ n }}\n\n  two\n'],
    ['  {% readfile name | append: ".md", indent: 0 %}', '  one {{ n }}\n\ntwo\n'],
    ['{% readfile "a.md" indent: n %}', 'one {{ n }}\n\n two\n'],
    ['{% readfile "b.md" %}', '[Error reading b.md: no such file]'],
    ['{% readfile "../b.md" %}', '[Error reading ../b.md: ../b.md is outside the project]'],
    ['{% include "parts/item.liquid" %}{% render "parts/item.liquid", label: "!" %}', '<1><1!>'],
    ['{% capture path %}parts/end.liquid{% endcapture %}{% include path %}', '>'],
    ['{% layout "page.liquid" %}n={{ n }}', '[n=1]'],
  ])('%s', async (source, expected) => {
    expect(await renderText(source, scope)).toBe(expected);
  });

  test.each([
    ['{% include "package.json" %}', 'There is no template file "package.json" in the project.'],
    ['{% render "../notes.md" %}', 'outside the project'],
    ['{% include "loop.liquid" %}', 'include itself'],
  ])('%s fails', async (source, message) => {
    await expect(renderText(source, scope)).rejects.toThrow(message);
  });
});

describe('errors', () => {
  test.each([
    ["a\n{{ memory.set('k', 1) }}", 2, 'can only read memory'],
    ["{% if memory.has('k' + 1) %}{% endif %}", 1, 'takes only texts and variables'],
    ['{{ JSON.stringify(x) }}', 1, 'Liquid cannot call JSON.stringify(…)'],
    ['\n\n{% if x %}', 3, 'not closed'],
    ['{% asign x = 1 %}', 1, 'Did you mean "assign"?'],
    ['{% endif %}', 1, 'no opening tag'],
    ['\n{{ "a" | regex_search: "(" }}', 2, 'Invalid regular expression'],
    ['{% for i in (1..9999999999) %}{% endfor %}', 1, 'too long a list'],
    ['{% assign s = "x" %}{% for i in (1..99) %}{% assign s = s | append: s %}{% endfor %}', 1, 'too much'],
  ])('%j', async (source, line, message) => {
    const error = await renderText(source, scopeOf()).catch((thrown) => thrown);
    expect(error).toBeInstanceOf(TemplateError);
    expect([error.line, error.message]).toEqual([line, expect.stringContaining(message)]);
  });
});

describe('JSON', () => {
  test('any text survives in a string, escaped once', async () => {
    const source = String.raw`{
      {% assign e = v | json_escape %}{% capture c %}"{{ v | json_escape }}{% endcapture %}
      "{{ v }}!": ["\"{{ v }}", "{{ v | json_escape }}", {{ v | json }}, "{{ e }}", "{{ c }}", "\{{ v }}"]
    }`;
    const property = fc.asyncProperty(anyText, async (v) => {
      expect(JSON.parse(await renderJson(source, scopeOf({ v })))).toEqual({
        [`${v}!`]: [`"${v}`, v, v, v, `"${v}`, `\\${v}`],
      });
    });
    await fc.assert(property, { seed: 1 });
  });

  test("outputs are escaped wherever the author's own quotes and backslashes leave them", async () => {
    const authored = fc.string({ unit: fc.constantFrom(...'a"\\\n:,[]') });
    const property = fc.asyncProperty(fc.array(fc.tuple(authored, authored)), anyText, async (pairs, v) => {
      const document = (hole) =>
        pairs.map(([before, after]) => [after, { [before + hole]: before + hole + after }]);
      const rendered = await renderJson(JSON.stringify(document('{{ v }}')), scopeOf({ v }));
      expect(JSON.parse(rendered)).toEqual(document(v));
    });
    await fc.assert(property, { seed: 1 });
  });

  test.each([
    ['[{{ object }}, "{{ object }}", {{ missing | json }}]', '[{"a":"b"}, "{\\"a\\":\\"b\\"}", null]'],
    [`["{{ v | json_escape | truncate: 2, '' }}"]`, '["a\\""]'],
    ['{{ v }} "{{ v }}"', 'a"b "a"b"'],
    ['[note] "{{ v }}"', '[note] "a"b"'],
  ])('%s', async (source, expected) => {
    expect(await renderJson(source, scopeOf({ v: 'a"b', object: { a: 'b' } }))).toBe(expected);
  });
});

describe('HTTP', () => {
  test('any text survives in a query, encoded once', async () => {
    const source = `{{ base }}/s?a={{ v }}&b={{ v | url_encode }}&c={{ v | url_encode | replace: '+', '%20' }}`;
    const property = fc.asyncProperty(anyText, async (v) => {
      const url = await renderUrl(source, scopeOf({ v, base: 'https://example.test/v1' }));
      const encoded = encodeURIComponent(v);
      expect(url).toBe(`https://example.test/v1/s?a=${encoded}&b=${encoded}&c=${encoded}`);
      expect([...new URL(url).searchParams.values()]).toEqual([v, v, v]);
    });
    await fc.assert(property, { seed: 2 });
  });

  test('the query may start inside an output, and raw opts out', async () => {
    const scope = scopeOf({ base: '/s?k=1', v: 'a=1&b' });
    expect(await renderUrl('{{ base }}&q={{ v }}&{{ v | raw }}', scope)).toBe('/s?k=1&q=a%3D1%26b&a=1&b');
  });

  test('a line break in a header is an error that names the header only', async () => {
    const headers = { Accept: 'text/plain', 'X-Title': '{{ v }}' };
    expect(await renderHeaders(headers, scopeOf({ v: 'ok' }))).toEqual({ ...headers, 'X-Title': 'ok' });
    await expect(renderHeaders(headers, scopeOf({ v: 'a\r\nb' }))).rejects.toThrow(
      new TemplateError('The value of the header "X-Title" has a line break.'),
    );
  });
});

describe('inspection', () => {
  test('finds syntax errors', async () => {
    expect(await inspectTemplate('ok\n{{ a', 'text')).toEqual([
      { severity: 'error', line: 2, message: expect.stringContaining('not closed') },
    ]);
  });

  test('finds unknown filters wherever they stand', async () => {
    const source =
      '{% if a %}\n{{ a | jsno }}\n{% elsif a | zzzzz %}\n{% for x in a | memory_gte %}{% endfor %}{% endif %}';
    expect(await inspectTemplate(source, 'text')).toEqual([
      {
        severity: 'warning',
        line: 2,
        message: expect.stringContaining('"jsno"'),
        hint: 'Did you mean "json"?',
      },
      { severity: 'warning', line: 3, message: expect.stringContaining('"zzzzz"') },
      { severity: 'warning', line: 4, message: expect.any(String), hint: 'Did you mean "memory_get"?' },
    ]);
  });

  test.each([
    ['{{ pr.title | raw }}', 1],
    ['{{ "echo " | append: event.comment.body | raw }}', 1],
    ['{% for f in files %}{% assign n = f.filename %}{% echo n | raw %}{% endfor %}', 1],
    ['{% capture c %}ls {{ pr.title }}{% endcapture %}{{ c | strip | raw }}', 1],
    ['{% capture c %}ls {{ pr.title }}{% endcapture %}{{ c | raw }}', 0],
    ['{{ inputs.pr | default: "event" | raw }} {{ pr.title }}', 0],
    ["${{ env.A || 'b' }} {% if ${{ env.C }} %}{% include 'a' %}{% endif %}", 0],
  ])('in a shell, %s has %d warnings', async (source, count) => {
    const problems = await inspectTemplate(source, 'shell');
    expect(problems.map(({ severity }) => severity)).toEqual(Array(count).fill('warning'));
    expect(await inspectTemplate(source, 'text')).toEqual([]);
  });
});

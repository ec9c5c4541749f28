import fc from 'fast-check';
import MarkdownIt from 'markdown-it';
import {
  codeBlock,
  codeSpan,
  cutMarkdown,
  linkTo,
  plainText,
  safeCell,
  safeInline,
  safeMarkdown,
  safeTemplate,
  safeWithoutHeadings,
} from '../../../src/lib/markdown/markdown.js';
import { propertyRuns } from '../../support/property-runs.js';

const parser = new MarkdownIt({ html: true });
const linkifier = new MarkdownIt({ html: true, linkify: true });
const render = (text) => parser.render(text).replaceAll('\u200b', '');
const escapeHtml = parser.utils.escapeHtml;

/** All that a text does beyond showing itself. */
function effects(markdown, reader = parser) {
  const env = {};
  const found = [];
  for (const block of reader.parse(markdown, env)) {
    if (block.type === 'html_block') found.push(...(block.content.match(/<[!/]?[\w-]+/g) ?? []));
    if (block.type === 'fence' && /^\s*suggestion/i.test(block.info)) found.push('suggestion');
    let links = 0;
    for (const { type, content } of block.children ?? []) {
      links += Number(type === 'link_open') - Number(type === 'link_close');
      if (type === 'html_inline') found.push(/<[!/]?[\w-]*/.exec(content)[0]);
      if (type === 'image') found.push('image');
      if (type === 'text' && links === 0) found.push(...(content.match(/(?<!\w)@[a-z\d]+/gi) ?? []));
    }
  }
  return [...found, ...Object.keys(env.references ?? {})];
}

const FRAGMENTS = [
  ...[
    '`',
    '`',
    '``',
    '```',
    '````',
    '~~~',
    '```suggestion',
    '\\',
    '\\`',
    '|',
    '\\|',
    '*',
    '_',
    '#',
    '# ',
    '!',
  ],
  ...[
    '\n',
    '\n',
    '\n',
    '\n\n',
    '\r',
    '\r\n',
    ' ',
    '  ',
    '   ',
    '    ',
    '\t',
    '\f',
    '\u00a0',
    '\ufeff',
    '\u2028',
  ],
  ...[
    '> ',
    '>',
    '- ',
    '-',
    '* ',
    '1. ',
    '2. ',
    '10) ',
    '\n- ',
    '\n> ',
    '\n  ',
    '\n    ',
    '\n```\n',
    '\n  ```\n',
  ],
  ...[
    '---',
    '===',
    '\n-|-\n',
    '\n|-|\n',
    'a|b',
    ':-',
    '[',
    ']',
    '](',
    '(',
    ')',
    '"',
    "'",
    ']:',
    '[^1]',
    '[r]: /u',
  ],
  ...[
    '<',
    '<b>',
    '`<b>`',
    '`a|<b>`',
    '<img src=x>',
    '</details>',
    '<!-- m -->',
    '<!--',
    '-->',
    '<pre>',
    '![a](u)',
  ],
  ...['@', '@ann', '@org/team', '&#64;', '&#x40;ann', '&commat;ann', '&', '#64;', 'ann', 'é', '😀', '1'],
  ...['https://a.example/', '<https://a.example/@ann>', '[a](/@ann)', 'www.a.example'],
];
const nasty = fc
  .array(fc.constantFrom(...FRAGMENTS), { maxLength: 24, size: 'max' })
  .map((all) => all.join(''));
const always = (...args) => fc.assert(fc.property(...args), { seed: 7, numRuns: propertyRuns(300) });

const AFTER = '\n\nThe `end` *here*';
function expectContained(markdown, allowed = []) {
  expect(effects(markdown + AFTER)).toEqual(allowed);
  expect(effects(markdown + AFTER, linkifier)).toEqual(allowed);
  expect(render(markdown + AFTER).endsWith(render(AFTER))).toBe(true);
}

const ORDINARY = [
  '# Title\n\nSome **bold**, _slanted_ and ~~struck~~ text.  \nA second line\\\nand a third.\n\n---\n\nEnd',
  'Title\n=====\nText with `a < b`, ``a ` b``, `x || y` and `@decorator`.',
  '- one\n  - two\n    ```ts\n    const a: Map<K, V> = b;\n\n    \tindented\n    ```\n- three',
  '1. First\n\n   ```sh\n   echo "<b>" @all\n   ```\n2. Second\nlazy\n\n10.  Wide\n     - [ ] task',
  '> [!NOTE]\n> Quoted\n> ```html\n> <img src=x>\n> ```\n>> deeper',
  '| Name | Type |\n|:--|--:|\n| `a` | `List<T>` |\n| `x \\| y` | [docs](https://example.com/a_(b) "Title") |',
  '```mermaid\ngraph TD\n  A[One] --> B{Two}\n  B -->|yes| C<br/>\n```',
  '````md\n```js\nlet a;\n```\n````\n\n~~~\n```\n~~~',
  'Example:\n\n    List<String> names;\n\n    @Override\n\nDone',
  '*\titem\n\n\t\tcode <b>\n*\tnext',
  'Write to ann@example.com about actions/checkout@v4, a[0], 1 < 2, R&D and &copy;.',
  'See [the package](https://example.com/@scope/name), [`a.ts`](app/[id]/a.ts) and <https://example.com/a_b>.',
];

describe('safeMarkdown', () => {
  test.each(ORDINARY)('looks as meant: %j', (text) => {
    expect(render(safeMarkdown(text))).toBe(render(`${text}\n`));
  });

  test.each([
    ['a <b> `<b>`', 'a &lt;b> `<b>`'],
    ['<!-- visor -->', '&lt;!-- visor -->'],
    ['@ann &#064;bob', '@\u200bann @\u200bbob'],
    ['![chart](https://example.com/a.png)', '\\![chart](https://example.com/a.png)'],
    ['[^1]: note', '\\[^1\\]: note'],
    ['```suggestion\nx', '```\nx\n```'],
    ['> ```\n> a\n<b>', '> ```\n> a\n> ```\n&lt;b>'],
    ['a | b\n--|--\n`x|<b>` | c', 'a | b\n--|--\n`x\\|<b>` | c'],
    ['https://example.com/`<b>`', 'https://example.com/ `<b>`'],
    [`${'`'.repeat(81)}<b>${'`'.repeat(81)}`, `${'\\`'.repeat(81)}&lt;b>${'\\`'.repeat(81)}`],
  ])('%j', (text, expected) => expect(safeMarkdown(text)).toBe(expected));

  test('a bare URL with an @ stays a link to the same place', () => {
    const text = 'See https://example.com/@ann/post.';
    expect(render(safeMarkdown(text))).toBe(linkifier.render(text));
  });

  test('no text has an effect', () => always(nasty, (text) => expectContained(safeMarkdown(text))));
});

describe('one line', () => {
  test('safeInline keeps code and emphasis', () => {
    expect(safeInline('# Use *one*\r\n\n  `a  <b>` <i>\\')).toBe('\\# Use *one* `a  <b>` &lt;i>&#92;');
  });

  test('safeInline stays in its list item', () =>
    always(nasty, (text) => {
      const list = `- ${safeInline(text)}\n- next`;
      expectContained(list);
      expect(render(list).match(/<(?!\/|em|strong|code|a |s>)\w+/g)).toEqual(['<ul', '<li', '<li']);
    }));

  test('safeCell stays in its cell', () =>
    always(nasty, (text) => {
      const table = `|a|b|\n|-|-|\n|${safeCell(text)}|last|`;
      expectContained(table);
      expect(render(table)).toContain('<td>last</td>');
    }));

  test('safeCell shows pipes as written', () => {
    expect(render(`|a|\n|-|\n|${safeCell('x | `y \\| z`')}|`)).toContain('<td>x | <code>y \\| z</code></td>');
  });

  test('plainText shows every character', () =>
    always(nasty, (text) => {
      const shown = escapeHtml(text.replaceAll('\ufeff', '').replace(/\s+/g, ' ').trim());
      expectContained(plainText(text));
      expect(render(plainText(text))).toBe(shown && `<p>${shown}</p>\n`);
    }));

  test('plainText leaves ordinary names readable', () => {
    expect(plainText("src/my_file-2.ts (Ann's)")).toBe("src/my_file-2.ts (Ann's)");
  });

  test('linkTo survives any path', () => {
    expect(render(linkTo(codeSpan('a]`b'), 'https://example.com/a b(1)<|.ts#L2'))).toBe(
      '<p><a href="https://example.com/a%20b%281%29%3C%7C.ts#L2"><code>a]`b</code></a></p>\n',
    );
  });
});

describe('code', () => {
  test('codeSpan shows any text', () =>
    always(nasty, (text) => {
      const shown = text.replace(/\r\n|[\r\n\f]/g, ' ').replaceAll('\ufeff', '');
      fc.pre(shown.trim() !== '' && !shown.includes('\u2028'));
      expect(render(codeSpan(text))).toBe(`<p><code>${escapeHtml(shown)}</code></p>\n`);
    }));

  test('codeBlock shows any text', () =>
    always(nasty, (text) => {
      const shown = escapeHtml(`${text}.\n`.replace(/\r\n?/g, '\n'));
      expect(render(codeBlock(`${text}.`))).toBe(`<pre><code>${shown}</code></pre>\n`);
    }));

  test('codeBlock keeps line endings and takes one word as the language', () => {
    expect(codeBlock('a\r\n```\r\n', 'suggestion')).toBe('````suggestion\na\r\n```\r\n````');
    expect(codeBlock('', 'c++\n<b>')).toBe('```c++\n```');
  });

  test('a fence is never longer than GitHub counts', () => {
    expect(codeBlock('`'.repeat(300)).indexOf('\n')).toBeLessThan(255);
  });
});

describe('safeTemplate', () => {
  /** Each `{}` takes the next value. */
  const filled = (template, ...values) =>
    safeTemplate(
      template.split('{}').flatMap((text, index, all) => [
        { text, authored: true },
        { text: index < all.length - 1 ? values[index % values.length] : '', authored: false },
      ]),
    );

  test.each([
    ['<b>{}</b> @team ![logo](a.png)', ['<i> @ann'], '<b>&lt;i> @\u200bann</b> @team ![logo](a.png)'],
    ['Thanks, @{}!', ['ann'], 'Thanks, @ann!'],
    ['```{}\n{}\n```', ['js', '```\n<b>'], '````js\n```\n<b>\n````'],
    ['- a\n  ```\n  {}\n  ```', ['x\n<b>'], '- a\n  ```\n  x\n  <b>\n  ```'],
    ['In `{}:{}`', ['a`<b>', '3'], 'In ``a`<b>:3``'],
    ['|a|b|\n|-|-|\n|{}|`{}`|', ['x|\ny'], '|a|b|\n|-|-|\n|x\\| y|`x\\| y`|'],
    ['|a|b|\n|-|-|\n{}', ['|1|2|\n|3|<b>|\n'], '|a|b|\n|-|-|\n|1|2|\n|3|&lt;b>|'],
    ['<summary>{}</summary>', ['`<b>`\n\nx'], '<summary>&#96;&lt;b&gt;&#96;&#10;&#10;x</summary>'],
    ['<a href="{}">x</a>', ['/a"b'], '<a href="/a&quot;b">x</a>'],
    ['[{}]({})', ['a](b)', '/x y)'], '[a\\](b)](/x%20y%29)'],
    ['https://example.com/{}', ['a b'], 'https://example.com/a%20b'],
    ['{}. {}\n   more', ['2', '*a*'], '2. *a*\n   more'],
    ['- {}\n- b', ['one\n\ntwo'], '- one\n\n  two\n- b'],
    ['> {}', ['# A\n```\n<b>'], '> # A\n> ```\n> <b>\n> ```'],
    ['Result: {} (end)', ['- a\n- b'], 'Result: \n\n- a\n- b\n\n(end)'],
    ['{}\n', ['## Only a heading'], '## Only a heading\n'],
    ['Sum: {}', ['- 3'], 'Sum: \\- 3'],
    ['{}{}', ['@', 'ann'], '@\u200bann'],
    ['[{}]: {}', ['warning', 'slow'], '\\[warning]: slow'],
  ])('%j', (template, values, expected) => expect(filled(template, ...values)).toBe(expected));

  test.each(ORDINARY)('data looks as meant: %j', (text) => {
    expect(render(filled('## Report\n\n{}\n\nBye', text))).toBe(render(`## Report\n\n${text}\n\nBye`));
  });

  test.each([
    '{}',
    '# {}\n{}\n{}\n---\n{}',
    'a {} b {}\n`{}` **{}**',
    '- {}\n  - {}: {}\n    ```{}\n    {}\n    ```\n2. {}',
    '> {}\n> ~~~\n> {}\n> ~~~\n\n    {}',
    '| {} | b |\n|-|-|\n| `{}` | {} |\n{}',
    '<details>\n<summary>{}</summary>\n{}\n\n{}\n</details>',
    '<pre>\n{}\n</pre>\n<!-- note {} -->\n{}<br>\n{}',
    'x <a href="{}" title={}>{}</a> [{}](/a/{} "{}") ![{}](a.png)',
    '!{}[a](b) <{}> \\{}`{}`{}: &{}; https://a.example/{} {}`{}`',
    'a ` {}\n{} ` b',
    '[{}]: {}\n\n{}: x\n\n{} x\n\n{}~',
  ])('data adds no effect to %j', (template) => {
    const own = effects(filled(template, 'é'));
    always(nasty, nasty, (...values) => {
      fc.pre(values.every((value) => /[^ \ufeff]/.test(value)));
      expectContained(filled(template, ...values), own);
    });
  });
});

describe('cutMarkdown', () => {
  const NOTE = '_Cut._';

  test('text that fits is unchanged', () => expect(cutMarkdown('é', 2, NOTE)).toBe('é'));

  test.each([
    ['😀'.repeat(9), 18, '😀😀\n\n_Cut._'],
    ['see `<b> and much more` here', 22, 'see\n\n_Cut._'],
    ['- a\n  ```\n  one\n  two\n  three\n  ```', 29, '- a\n  ```\n  one\n  ```\n\n_Cut._'],
    [
      `<details>\n\n\`</details>\` ${'x'.repeat(50)}`,
      46,
      '<details>\n\n`</details>` xx\n\n</details>\n\n_Cut._',
    ],
    [`a\n\n<!-- ${'x'.repeat(50)} -->`, 30, 'a\n\n_Cut._'],
    ['a long text', 3, '_Cu'],
  ])('%j in %d bytes', (text, bytes, expected) => expect(cutMarkdown(text, bytes, NOTE)).toBe(expected));

  test('any cut fits, closes what it opened and exposes nothing', () =>
    always(nasty, fc.nat(120), (text, extra) => {
      const fold = `<details>\n\n${safeMarkdown(text)}\n\n${safeMarkdown(text)}\n\n</details>`;
      const cut = cutMarkdown(fold, 32 + extra, NOTE);
      expect(Buffer.byteLength(cut)).toBeLessThanOrEqual(32 + extra);
      expectContained(cut, cut === NOTE ? [] : ['<details', '</details']);
    }));
});

test.each(['`', '` ``', '[', '](', '[a](', '> ', '- ', '<a ', '\\', ' ', 'http://', '&#0'])(
  'a megabyte of %j is handled',
  (unit) => {
    const text = `${unit.repeat(2 ** 20 / unit.length)}<b>`;
    expect(Buffer.byteLength(cutMarkdown(safeMarkdown(text), 1000, 'Cut'))).toBeLessThanOrEqual(1000);
  },
);

test.each(['[', '[a]('])('a line of 20 megabytes after %j is handled', (start) => {
  expect(safeMarkdown(start + 'a'.repeat(20_000_000)).length).toBeGreaterThan(20_000_000);
});

test('text without headings keeps its words and its code, and no arrangement makes a heading', () => {
  expect(render(safeWithoutHeadings('### Fine\nTitle\n===\n```sh\n# note\n```'))).toBe(
    '<p>Fine</p>\n<p>Title</p>\n<pre><code class="language-sh"># note\n</code></pre>\n',
  );
  const piece = fc.constantFrom(
    '#',
    '# ',
    '## a',
    'a',
    '\n',
    '\n',
    '===',
    '---',
    '-',
    '- ',
    '> ',
    '  ',
    '```',
    '<h1>',
    '|',
  );
  fc.assert(
    fc.property(fc.array(piece, { maxLength: 14, size: 'max' }), (pieces) => {
      expect(render(safeWithoutHeadings(pieces.join('')))).not.toMatch(/<h\d/);
    }),
    { seed: 7, numRuns: propertyRuns(300) },
  );
});

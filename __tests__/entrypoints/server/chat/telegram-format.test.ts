import fc from 'fast-check';
import { markdownToSpans } from '../../../../src/entrypoints/server/chat/telegram/markdown.js';
import {
  chunkSpans,
  spansToHtml,
  spansToPlainText,
} from '../../../../src/entrypoints/server/chat/telegram/spans.js';
import { propertyRuns } from '../../../support/property-runs.js';
import { visibleText } from '../../../support/telegram-html.js';

const messagesOf = (markdown: string, limit?: number) =>
  chunkSpans(markdownToSpans(markdown), limit).map(spansToHtml);
const FAMILY = '👨‍👩‍👧‍👦';

test.each([
  ['# Title **here**\ntext', '<b>Title here</b>\n\ntext'],
  ['**b** *i* ~~s~~ `c<d`', '<b>b</b> <i>i</i> <s>s</s> <code>c&lt;d</code>'],
  ['**a *b* c**', '<b>a <i>b</i> c</b>'],
  ['snake_case_name, 2 * 3 * 4', 'snake_case_name, 2 * 3 * 4'],
  ['```\n  a && b\n```', '<pre>  a &amp;&amp; b</pre>'],
  ['```c++ title\nx\n```', '<pre><code class="language-c++">x</code></pre>'],
  ['```"><b>\nx', '<pre>x</pre>'],
  ['[a](https://x.test/?a=1&b="2")', '<a href="https://x.test/?a=1&amp;b=%222%22">a</a>'],
  ['![](https://x.test/a.png)', '<a href="https://x.test/a.png">https://x.test/a.png</a>'],
  ['[![ci](https://x.test/a.png)](https://x.test/)', '<a href="https://x.test/">ci</a>'],
  ['[a](javascript:b) [c](tg://d) [e](src/f.ts)', 'a (javascript:b) c (tg://d) e (src/f.ts)'],
  ['<me@x.test>', 'me@x.test'],
  ['[`a`](https://x.test/)', '<a href="https://x.test/">a</a>'],
  ['**a `b` c**', '<b>a </b><code>b</code><b> c</b>'],
  ['> a\n> > b\n\nc', '<blockquote>a\n\nb</blockquote>\n\nc'],
  ['> a\n\n> b', '<blockquote>a</blockquote>\n\n<blockquote>b</blockquote>'],
  ['a\n- b\n  - c\n-\n- d\n\ne', 'a\n\n• b\n  • c\n• \n• d\n\ne'],
  ['3. a\n\n   more\n3. b', '3. a\n  more\n4. b'],
  ['- ```\n  a\n  ```', '• \n<pre>a</pre>'],
  ['a\n\n---\n\nb', 'a\n\n──────────\n\nb'],
  ['|a|bb|\n|-|-|\n|**ccc**|<|', '<pre>a   | bb\n--- | --\nccc | &lt;</pre>'],
  ['<b>a</b> <script>&amp;&copy;', '&lt;b&gt;a&lt;/b&gt; &lt;script&gt;&amp;©'],
  ['a\ud800', 'a\ufffd'],
])('%j is converted', (markdown, html) => {
  expect(messagesOf(markdown)).toEqual([html]);
});

test.each([
  ['at line ends', 'one two\nthree four\nfive', 18, ['one two\nthree four', 'five']],
  ['between words', 'one two three', 10, ['one two ', 'three']],
  ['outside entities', 'a&&', 8, ['a&amp;', '&amp;']],
  ['between clusters', FAMILY.repeat(2), 20, [FAMILY, FAMILY]],
  ['between flags', '🇩🇪🇫🇷', 7, ['🇩🇪', '🇫🇷']],
  ['with tags reopened', '**abcdef**', 10, ['<b>abc</b>', '<b>def</b>']],
  ['before a code block that fits', 'intro\n```\na\nb\nc\n```', 20, ['intro', '<pre>a\nb\nc</pre>']],
  ['within one that does not', '```\naaa\n bb\n```', 15, ['<pre>aaa</pre>', '<pre> bb</pre>']],
])('text is cut %s', (_, markdown, limit, expected) => {
  expect(messagesOf(markdown, limit)).toEqual(expected);
});

test('a message holds 4096 units and no more', () => {
  expect(messagesOf('a'.repeat(4097)).map((html) => html.length)).toEqual([4096, 1]);
});

test.each([
  ['one line', 'x'.repeat(1_000_000)],
  ['many spans', '**x** '.repeat(30_000)],
  ['blank lines', `\`\`\`\nx${'\n'.repeat(200_000)}x`],
  ['one cluster', `x${'\u{1d167}'.repeat(10_000)}x`],
  ['deep quotes', `${'>'.repeat(500)} x`],
  ['deep lists', `${'- '.repeat(200)}x`],
  ['a long URL', `[a](https://a.test/${'x'.repeat(9000)})`],
])('nothing is lost of %s', (_, markdown) => {
  const messages = messagesOf(markdown);
  expect(messages.every((html) => html.length <= 4096 && html.isWellFormed())).toBe(true);
  expect(messages.map(visibleText).join('').split('x').length).toBe(markdown.split('x').length);
});

describe('for any Markdown', () => {
  const options = { seed: 42, numRuns: propertyRuns(400) };
  const syntax = fc.constantFrom(
    ...[
      '**',
      '*',
      '_',
      '~~',
      '`',
      '\n```\n',
      '\n```js\n',
      '\n',
      '\n\n',
      ' ',
      '\n> ',
      '\n> > ',
      '\n- ',
      '\n  - ',
    ],
    ...[
      '\n1. ',
      '\n# ',
      '[',
      '![',
      '](https://a.test/?a&b)',
      '](tg:a)',
      '<https://a.test>',
      '<b>',
      '</i>',
      '&',
    ],
    ...['&lt;', '"', '\\', '\n\n|a|\n|-|\n', '\n---\n', 'word', 'Ж', 'Ж', '😀', FAMILY, 'e\u0301', '\ud83d'],
  );
  const documents = fc.array(syntax, { maxLength: 150, size: 'max' }).map((parts) => parts.join(''));
  const limits = fc.integer({ min: 110, max: 400 });
  const withoutSpace = (text: string) => text.replace(/\s/g, '');

  test('each message is valid, within the limit and not blank, and together they hold all the text', () => {
    const property = fc.property(documents, limits, (markdown, limit) => {
      const spans = markdownToSpans(markdown);
      const chunks = chunkSpans(spans, limit);
      for (const chunk of chunks) {
        const html = spansToHtml(chunk);
        expect(html.length).toBeLessThanOrEqual(limit);
        expect(html.isWellFormed()).toBe(true);
        expect(visibleText(html).trim()).not.toBe('');
        expect(spansToPlainText(chunk).length).toBeLessThanOrEqual(html.length);
      }
      const shown = chunks.map((chunk) => visibleText(spansToHtml(chunk))).join('');
      expect(withoutSpace(shown)).toBe(withoutSpace(visibleText(spansToHtml(spans))));
    });
    fc.assert(property, options);
  });

  test('the conversion keeps every word', () => {
    // What follows a fence on its line names the language, and is not shown.
    const property = fc.property(documents, (markdown) => {
      fc.pre(!/(```|~~~).*Ж/.test(markdown));
      expect(messagesOf(markdown).join('').split('Ж').length).toBe(markdown.split('Ж').length);
    });
    fc.assert(property, options);
  });

  test('no grapheme cluster is cut', () => {
    const cluster = fc.constantFrom(
      'a',
      '😀',
      '👍🏽',
      FAMILY,
      '🇩🇪',
      'e\u0301',
      ' \u0301',
      '\u1112\u1161\u11ab',
      '&',
    );
    const segmenter = new Intl.Segmenter();
    const property = fc.property(
      fc.array(cluster, { size: 'medium' }),
      fc.integer({ min: 11, max: 40 }),
      (clusters, limit) => {
        const texts = chunkSpans([{ text: clusters.join(''), tags: [] }], limit).map(spansToPlainText);
        expect(texts.flatMap((text) => [...segmenter.segment(text)].map(({ segment }) => segment))).toEqual(
          clusters,
        );
      },
    );
    fc.assert(property, options);
  });
});

import fc from 'fast-check';
import { MAX_MESSAGE_LENGTH, splitMrkdwn } from '../../../../src/entrypoints/server/chat/slack/split.js';
import { toMrkdwn } from '../../../../src/review/report/mrkdwn.js';

test.each([
  ['**b** __b__ *i* _i_ ~~s~~ ***both***', '*b* *b* _i_ _i_ ~s~ _*both*_'],
  ['snake_case_name and 2 * 3 * 4', 'snake_case_name and 2 * 3 * 4'],
  ['**[log](https://x.test)** and `**this**`', '*<https://x.test|log>* and `**this**`'],
  ['*a *b\nc* **d** e*', '_a b_\n_c *d* e_'],
  ['**one\ntwo**', '*one*\n*two*'],
  ['## A **big** day\ntext', '*A big day*\n\ntext'],
  ['- a\n  - b\n* c\n\n3. d\n4. e', '• a\n    • b\n\n• c\n\n3. d\n4. e'],
  ['> a\n> > b', '> a\n>\n> b'],
  ['```ts\nif (a < b && **c**) {}\n```', '```\nif (a &lt; b &amp;&amp; **c**) {}\n```'],
  ['1. Run\n   ~~~sh\n   ls\n   ~~~', '1. Run\n```\nls\n```'],
  ['````\n```\n````', '```\n`\u200b``\n```'],
  ['```\nnever closed', '```\nnever closed\n```'],
  ['| a | b |\n|---|---|\n| 1 | 2 |', '*a* | *b*\n1 | 2'],
  ['[a > b](https://x.test/f_(1)?a=1&b=|)', '<https://x.test/f_(1)?a=1&amp;b=%7C|a &gt; b>'],
  ['![plot](https://x.test/p.png) <https://x.test>', '<https://x.test/p.png|plot> <https://x.test>'],
  ['<!channel> &lt;!here&gt; `<@U1>`', '&lt;!channel> &lt;!here> `&lt;@U1&gt;`'],
  ['[all](!channel) [you](@U1)', 'all (!channel) you (@U1)'],
  ['<https://evil.test|your bank>', '&lt;https://evil.test|your bank&gt;'],
  ['[https://bank.test](https://evil.test)', 'https://bank.test (https://evil.test)'],
])('%j in mrkdwn', (markdown, mrkdwn) => expect(toMrkdwn(markdown)).toBe(mrkdwn));

test.each([
  ['at line ends', 'one two\nthree four\nfive six', ['one two\nthree four', 'five six']],
  ['at a space', 'one two three four five six', ['one two three four', 'five six']],
  ['before a code block', 'some words\n```\na\nb\nc\n```', ['some words', '```\na\nb\nc\n```']],
  ['a long code block', '```\naaaaaaaa\n  bbbbbb\n```', ['```\naaaaaaaa\n```', '```\n  bbbbbb\n```']],
  ['around a link', 'see <http://x.t|a b c d>, friend', ['see', '<http://x.t|a b c d>', ', friend']],
  ['between emoji', '👩‍👩‍👧'.repeat(3), ['👩‍👩‍👧👩‍👩‍👧', '👩‍👩‍👧']],
  ['nothing', ' \n', []],
])('splits %s', (_, mrkdwn, messages) => expect(splitMrkdwn(mrkdwn, 20)).toEqual(messages));

test('any Markdown becomes messages that fit, stand alone, mention nobody and lose nothing', () => {
  const markup = fc.constantFrom(
    ...[
      '\n',
      '\n\n',
      ' ',
      '```',
      '\n```\n',
      '`',
      '**',
      '_',
      '~~',
      '\n> ',
      '\n- ',
      '\n# ',
      '&',
      '<',
      '>',
      '|',
    ],
    ...['<!channel>', '<@U1>', '&lt;', '[a b c](https://x.test/?a&b)', '[a](!here)', '😀', '\ud83d', 'word'],
  );
  const run = fc.tuple(markup, fc.integer({ min: 1, max: 900 })).map(([text, count]) => text.repeat(count));
  const piece = fc.oneof({ arbitrary: markup, weight: 8 }, run, fc.string({ unit: 'grapheme' }));
  const substance = (text) => text.replace(/[\s`]/g, '');
  fc.assert(
    fc.property(fc.array(piece, { maxLength: 60, size: 'max' }), (pieces) => {
      const mrkdwn = toMrkdwn(pieces.join(''));
      const messages = splitMrkdwn(mrkdwn);
      expect(substance(messages.join(''))).toBe(substance(mrkdwn));
      for (const message of messages) {
        expect(message.length).toBeLessThanOrEqual(MAX_MESSAGE_LENGTH);
        expect(message.isWellFormed()).toBe(true);
        expect(message.split('```').length % 2).toBe(1);
        expect(message).not.toMatch(/<(?!(https?:\/\/|mailto:)[^<>\n]+>)|&(?!(amp|lt|gt);)/);
      }
    }),
    { seed: 7, numRuns: 300 },
  );
});

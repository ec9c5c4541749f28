import { createHash } from 'node:crypto';
import { gzipSync } from 'node:zlib';
import { decodeText, looksBinary } from '../../../src/lib/util/text.js';
import { IMAGE, latin1, SHIFT_JIS_WORDS, WIDE } from './encode.js';

const TEXTS = [
  'Remove-Item $path\r\nexit 0\r\n',
  'x',
  'Привет, мир\nКак дела?\n',
  '你好，世界。这是一个测试文件，上面没有英文。\n第二行也是一样的。\n',
  'こんにちは、せかい。\n　ありがとうございます。①②③④ ━━━━\n',
  '안녕하세요 세계\n',
  'नमस्ते दुनिया\n',
  'مرحبا بالعالم\n',
  '😀 = "🎉"\n',
  'run(); // \0\0 hidden, or so it was hoped, from all who review this file\n',
];

describe.each(Object.entries(WIDE))('%s', (_, encode) => {
  test.each(TEXTS)('%j is read with and without a byte-order mark', (text) => {
    expect(decodeText(encode(`\ufeff${text}`))).toBe(text);
    expect(decodeText(encode(text))).toBe(text);
    expect(looksBinary(encode(text))).toBe(false);
  });
});

test.each([
  ['a NUL in a comment', '// \0\neval(input);\n'],
  ['NULs that start like UTF-16', '/\0/\0\neval(input);\n'],
  ['a short line', 'x=1;//\0\n'],
  ['a hundred NULs', `/*${'\0'.repeat(100)}*/\n${'eval(input);\n'.repeat(200)}`],
])('source with %s is read as it is, also behind a false byte-order mark', (_, text) => {
  expect(looksBinary(latin1(text))).toBe(false);
  expect(decodeText(latin1(text))).toBe(text);
  for (const mark of ['\xff\xfe', '\xfe\xff', '\xff\xfe\0\0', '\0\0\xfe\xff'])
    expect(decodeText(latin1(mark + text))).toBe(text);
});

test('code is not lost behind a comment in UTF-16', () => {
  const comment = WIDE['UTF-16LE']('An innocent remark.\n'.repeat(50));
  expect(looksBinary(Buffer.concat([latin1('/*'), comment, latin1('*/eval(input);')]))).toBe(true);
});

test.each([
  ['Latin-1', latin1('// éléphant, \x93Größe\x94\n'), /^\/\/ éléphant, .Größe.\n$/],
  ['Shift JIS', latin1(`// ${SHIFT_JIS_WORDS}\nrun();\n`), /^\/\/ 日本語の表示\nrun\(\);\n$/],
  ['a mix of UTF-8 and Latin-1', Buffer.concat([Buffer.from('é\n'), latin1('é\n')]), /^é\né\n$/],
])('reads %s', (_, bytes, expected) => expect(decodeText(bytes)).toMatch(expected));

test('binary data is binary, whatever it starts with', () => {
  const noise = (seed) => createHash('shake256', { outputLength: 1000 }).update(`${seed}`).digest();
  const samples = [
    IMAGE,
    gzipSync('text'),
    Buffer.alloc(100),
    Buffer.concat([latin1('BM\0\0'), Buffer.alloc(1000, 0xff)]),
    Buffer.from(Uint32Array.from({ length: 20 }, (_, index) => index).buffer),
    ...Array.from({ length: 100 }, (_, n) =>
      Buffer.concat([latin1(n % 2 ? '\xff\xfea\0' : 'a\0b\0'), noise(n)]),
    ),
  ];
  expect(samples.filter((bytes) => !looksBinary(bytes))).toEqual([]);
});

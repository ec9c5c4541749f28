/** Tells text from binary data, and finds its encoding. A byte-order mark is only a hint, since anyone can write one. */
import { isUtf8 } from 'node:buffer';

type WideEncoding = 'utf-16le' | 'utf-16be' | 'utf-32le' | 'utf-32be';
/** `8-bit` is UTF-8, or an older encoding that also agrees with ASCII. */
export type Encoding = WideEncoding | '8-bit';

/** UTF-32 comes first, because its little-endian mark starts with that of UTF-16. */
const MARKS: [WideEncoding, number[]][] = [
  ['utf-32le', [0xff, 0xfe, 0, 0]],
  ['utf-32be', [0, 0, 0xfe, 0xff]],
  ['utf-16le', [0xff, 0xfe]],
  ['utf-16be', [0xfe, 0xff]],
];
const SAMPLE_BYTES = 2 ** 16;
/* eslint-disable no-control-regex -- Control characters are what tells binary data from text. */
const UNPRINTABLE = /(?![\t-\r\x1b])[\p{Cc}\p{Cn}\p{Co}\ufffd]/gu;
const CONTROL = /[\x01-\x08\x0e-\x1a\x1c-\x1f]/g;

const count = (text: string, pattern: RegExp): number => text.match(pattern)?.length ?? 0;
const asBuffer = (bytes: Uint8Array): Buffer => Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length);
const markOf = (bytes: Uint8Array): (typeof MARKS)[number] | undefined =>
  MARKS.find(([, mark]) => mark.every((byte, index) => bytes[index] === byte));
const withoutMark = (bytes: Uint8Array): Buffer => asBuffer(bytes).subarray(markOf(bytes)?.[1].length);
const isFew = (some: number, all: number): boolean => some <= Math.min(all / 3, Math.max(16, all / 20));

/** Git's test for a binary file. */
export const hasEarlyNul = (bytes: Uint8Array): boolean => bytes.subarray(0, 8000).includes(0);

/** Undefined for binary data. */
export function detectEncoding(bytes: Uint8Array): Encoding | undefined {
  const marked = markOf(bytes)?.[0];
  if (!marked && !hasEarlyNul(bytes)) return '8-bit';
  const sample = withoutMark(bytes).subarray(0, SAMPLE_BYTES);
  const narrow = sample.toString();
  const controls = count(narrow, CONTROL);
  const mayBeNarrow =
    !hasEarlyNul(sample) ||
    (isFew(count(narrow, /\0/g), sample.length) &&
      controls <= sample.length / 50 &&
      count(narrow, /\ufffd/g) <= sample.length / 2);
  const isPlainCode =
    controls === 0 && isUtf8(sample) && /[a-z]{3}|\w ?[=(]/.test(narrow) && !/[^\0]\0[^\0]\0/.test(narrow);
  if (mayBeNarrow && isPlainCode && bytes.length <= SAMPLE_BYTES) return '8-bit';

  const wide = marked ?? guessWideEncoding(sample);
  if (wide && isWideText(withoutMark(bytes), wide)) return wide;
  return mayBeNarrow ? '8-bit' : undefined;
}

/** The reading with the most ASCII. Text in any script has some, if only its spaces and line breaks. */
function guessWideEncoding(sample: Buffer): WideEncoding | undefined {
  const readings = MARKS.flatMap(([encoding]) => {
    const text = decodeWide(sample, encoding);
    const [blanks, others] = [count(text, /[\n ]/g), count(text, /[!-~]/g)];
    const isText = count(text, UNPRINTABLE) <= text.length / 20 && (blanks > 0 || others > text.length / 2);
    return isText ? [{ encoding, score: 10 * blanks + others }] : [];
  });
  return readings.sort((a, b) => b.score - a.score)[0]?.encoding;
}

function isWideText(bytes: Buffer, encoding: WideEncoding): boolean {
  const sample = decodeWide(bytes.subarray(0, SAMPLE_BYTES), encoding);
  if (!isFew(count(sample, UNPRINTABLE), sample.length)) return false;
  const text = decodeWide(bytes, encoding);
  return encoding.startsWith('utf-32') ? !text.includes('\ufffd') : !hidesAscii(text);
}

/** The characters whose two bytes are both printable ASCII, without the kana and box drawing that real text has in rows. */
const ASCII_PAIRS = new RegExp(
  `[${Array.from({ length: 0x5f }, (_, index) => (0x20 + index).toString(16))
    .filter((high) => high !== '25' && high !== '30')
    .map((high) => `\\u${high}09\\u${high}0a\\u${high}0d\\u${high}20-\\u${high}7e`)
    .join('')}]{4,200}`,
  'g',
);

/** ASCII read as UTF-16 turns into ideographs, mixed with rare symbols. A reviewer would not see the code in them. */
function hidesAscii(text: string): boolean {
  for (const [run] of text.matchAll(ASCII_PAIRS)) {
    const units = [...new Set(run)];
    const letters = units.filter((unit) => /^[a-z]{2}$/.test(Buffer.from(unit, 'utf16le').toString())).length;
    const symbols = units.filter((unit) => unit < '\u4e00').length;
    if (units.length >= 14 || (letters > 0 && symbols > 0 && letters + symbols >= 3)) return true;
  }
  return false;
}

function decodeWide(bytes: Buffer, encoding: WideEncoding): string {
  if (encoding.startsWith('utf-16')) return new TextDecoder(encoding).decode(bytes);
  // TextDecoder has no UTF-32.
  const units = Buffer.alloc(bytes.length);
  let length = 0;
  for (let at = 0; at + 4 <= bytes.length; at += 4) {
    const point = encoding === 'utf-32le' ? bytes.readUInt32LE(at) : bytes.readUInt32BE(at);
    if (point > 0xffff && point <= 0x10ffff)
      length += units.write(String.fromCodePoint(point), length, 'utf16le');
    else length = units.writeUInt16LE(point > 0xffff ? 0xfffd : point, length);
  }
  return units.toString('utf16le', 0, length).toWellFormed();
}

/** Decodes UTF-8, UTF-16 or UTF-32. Any other bytes become U+FFFD. */
export function decodeUnicode(bytes: Uint8Array, encoding = detectEncoding(bytes)): string {
  return encoding && encoding !== '8-bit'
    ? decodeWide(withoutMark(bytes), encoding)
    : new TextDecoder().decode(bytes);
}

/** Two kana or common kanji in a row. In Windows-1252 their first bytes are rare punctuation. */
const SHIFT_JIS_WORD = /(?:[\x81-\x98][\x40-\xfc]){2}/;

/** Decodes Shift JIS or Latin-1. A line that is valid UTF-8 is read as that, since a patch can mix encodings. */
export function decodeLegacy(bytes: Uint8Array): string {
  const raw = withoutMark(bytes).toString('latin1');
  const lines = raw.replace(/^\xef\xbb\xbf/, '').split('\n');
  const isLegacy = (line: string): boolean => /[^\0-\x7f]/.test(line) && !isUtf8(Buffer.from(line, 'latin1'));
  const legacy = lines.filter(isLegacy).join('\n');
  const japanese = new TextDecoder('shift_jis');
  const isJapanese =
    SHIFT_JIS_WORD.test(legacy) && !japanese.decode(Buffer.from(legacy, 'latin1')).includes('\ufffd');
  const decoder = isJapanese ? japanese : new TextDecoder('windows-1252');
  return lines
    .map((line) => {
      const content = Buffer.from(line, 'latin1');
      return isUtf8(content) ? content.toString() : decoder.decode(content);
    })
    .join('\n');
}

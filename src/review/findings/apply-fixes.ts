/** Applies the replacements of findings to the bytes of one file. Lines that no fix changes keep their bytes. */
import { isUtf8 } from 'node:buffer';
import type { Finding } from '../../lib/domain/issue.js';
import { detectEncoding, type Encoding } from '../../lib/util/encodings.js';
import { decodeText } from '../../lib/util/text.js';

const MASK = '***';

export interface FixOutcome<T> {
  bytes: Uint8Array;
  applied: T[];
  /** A reason is a clause in lower case, without a full stop. */
  skipped: { finding: T; reason: string }[];
}

interface Line {
  text: string;
  bytes: Buffer;
  /** Empty on a last line that has no line break. */
  ending: Buffer;
}

interface TextFile {
  byteOrderMark: Buffer;
  lines: Line[];
  /** The line break for new lines where the replaced ones have none. */
  newline: Buffer;
  /** Undefined if the file's encoding cannot hold `text`. */
  encode(text: string, replaced: Line[]): Buffer | undefined;
}

/** Replaces the lines from `start` up to, but without, `end`. Both count from 0. */
interface Edit {
  start: number;
  end: number;
  lines: Line[];
}

/** `findings` are of one file, worst first: of two that overlap, the earlier one is applied. */
export function applyFixes<T extends Finding>(bytes: Uint8Array, findings: T[]): FixOutcome<T> {
  const file = readTextFile(Buffer.from(bytes));
  const outcome: FixOutcome<T> = { bytes, applied: [], skipped: [] };
  const edits: Edit[] = [];
  for (const finding of findings) {
    const edit = editOf(finding, file);
    if (typeof edit === 'string') {
      outcome.skipped.push({ finding, reason: edit });
      continue;
    }
    const taken = edits.find(({ start, end }) => start < edit.end && edit.start < end);
    if (!taken) edits.push(edit);
    if (!taken || (taken.start === edit.start && taken.end === edit.end && isSame(taken.lines, edit.lines)))
      outcome.applied.push(finding);
    else outcome.skipped.push({ finding, reason: 'it overlaps another fix' });
  }
  return file && edits.length > 0 ? { ...outcome, bytes: withEdits(file, edits) } : outcome;
}

/** The edit, or the reason why there is none. */
function editOf(finding: Finding, file: TextFile | undefined): Edit | string {
  const { line, endLine = line, side, replacement, quote } = finding;
  if (side === 'LEFT') return 'it is about a removed line';
  if (replacement === undefined) return 'it has no replacement';
  if (!file) return 'the file is not text';
  const isInFile = [line, endLine].every(Number.isInteger) && line >= 1 && endLine <= file.lines.length;
  if (!isInFile || endLine < line) return 'its lines are not in the file';
  const old = file.lines.slice(line - 1, endLine);
  const first = old[0]?.text ?? '';
  if (quote !== undefined && !matchesQuote(first, quote)) return 'its line has changed since the review';
  const masksIn = (text: string): number => text.split(MASK).length - 1;
  if (masksIn(replacement) > masksIn(old.map(({ text }) => text).join('\n')))
    return `it would write ${MASK}, which stands for a masked secret`;

  // A linter's replacement of the first line repeats the byte-order mark, which the file keeps anyway.
  const texts = (line === 1 ? replacement.replace(/^\ufeff/, '') : replacement).split(/\r?\n/);
  const lines: Line[] = [];
  for (const [index, text] of (replacement === '' ? [] : texts).entries()) {
    const bytes = old.find((kept) => kept.text === text)?.bytes ?? file.encode(text, old);
    if (!bytes) return "the file's encoding cannot hold it";
    const { ending } = old[index] ?? old.at(-1) ?? {};
    lines.push({ text, bytes, ending: ending?.length ? ending : file.newline });
  }
  return isSame(lines, old) ? 'it changes nothing' : { start: line - 1, end: endLine, lines };
}

const isSame = (a: Line[], b: Line[]): boolean =>
  a.length === b.length && a.every(({ text }, index) => text === b[index]?.text);

/** A quote may be cut short with an ellipsis, and has `***` in place of each secret. */
function matchesQuote(line: string, quote: string): boolean {
  const bare = (text: string): string => text.replace(/^\ufeff/, '').trimEnd();
  const text = bare(line);
  // The cut may fall inside a mask.
  const [first = '', ...rest] = bare(quote)
    .replace(/\*{0,3}…$/, MASK)
    .split(MASK);
  const last = rest.pop();
  if (last === undefined) return text === first;
  let at = first.length;
  for (const part of rest) {
    const found = text.indexOf(part, at);
    if (found < 0) return false;
    at = found + part.length;
  }
  return text.startsWith(first) && text.slice(at).endsWith(last);
}

function withEdits(file: TextFile, edits: Edit[]): Buffer {
  const parts: Line[][] = [];
  let next = 0;
  for (const { start, end, lines } of edits.toSorted((a, b) => a.start - b.start)) {
    parts.push(file.lines.slice(next, start), lines);
    next = end;
  }
  const chunks = [...parts, file.lines.slice(next)].flat().flatMap(({ bytes, ending }) => [bytes, ending]);
  if (file.lines.at(-1)?.ending.length === 0) chunks.pop();
  return Buffer.concat([file.byteOrderMark, ...chunks]);
}

/** Undefined for binary data. */
function readTextFile(bytes: Buffer): TextFile | undefined {
  const encoding = detectEncoding(bytes);
  if (!encoding) return undefined;
  const unicode = (text: string): Buffer => encodeUnicode(text, encoding);
  const [mark, lf, cr] = [unicode('\ufeff'), unicode('\n'), unicode('\r')];
  const byteOrderMark = mark.subarray(0, mark.equals(bytes.subarray(0, mark.length)) ? mark.length : 0);
  const texts = decodeText(bytes).split(/\r?\n/);
  const lines: Line[] = [];
  for (let start = byteOrderMark.length; start < bytes.length;) {
    let at = bytes.indexOf(lf, start);
    // In UTF-16 and UTF-32, the bytes of a line break can also be parts of two other characters.
    while (at >= 0 && at % lf.length !== 0) at = bytes.indexOf(lf, at + 1);
    const hasCr = at > start && cr.equals(bytes.subarray(at - cr.length, at));
    const [end, next] = at < 0 ? [bytes.length, bytes.length] : [hasCr ? at - cr.length : at, at + lf.length];
    const text = texts[lines.length] ?? '';
    lines.push({ text, bytes: bytes.subarray(start, end), ending: bytes.subarray(end, next) });
    start = next;
  }
  const encode = encoding === '8-bit' && !isUtf8(bytes) ? legacyEncoder(lines) : unicode;
  return {
    byteOrderMark,
    lines,
    newline: lines.findLast(({ ending }) => ending.length > 0)?.ending ?? lf,
    encode: (text, replaced) => (text.isWellFormed() ? encode(text, replaced) : undefined),
  };
}

function encodeUnicode(text: string, encoding: Encoding): Buffer {
  if (encoding === '8-bit') return Buffer.from(text);
  if (encoding === 'utf-16le') return Buffer.from(text, 'utf16le');
  if (encoding === 'utf-16be') return Buffer.from(text, 'utf16le').swap16();
  const points = [...text];
  const bytes = Buffer.alloc(4 * points.length);
  points.forEach((point, index) => bytes.writeUInt32LE(point.codePointAt(0) ?? 0, 4 * index));
  return encoding === 'utf-32le' ? bytes : bytes.swap32();
}

/** Writes Latin-1 to a Latin-1 file, and only ASCII to a Shift JIS file. Lines in UTF-8 among them stay UTF-8. */
function legacyEncoder(lines: Line[]): TextFile['encode'] {
  const latin = new TextDecoder('windows-1252');
  const isLatin = lines.every(({ text, bytes }) => isUtf8(bytes) || latin.decode(bytes) === text);
  const alphabet = latin.decode(Uint8Array.from({ length: isLatin ? 256 : 128 }, (_, byte) => byte));
  return (text, replaced) => {
    const old = Buffer.concat(replaced.map(({ bytes }) => bytes));
    if (isUtf8(old) && old.some((byte) => byte > 0x7f)) return Buffer.from(text);
    const codes = [...text].map((character) => alphabet.indexOf(character));
    return codes.includes(-1) ? undefined : Buffer.from(codes);
  };
}

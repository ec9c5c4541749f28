const utf16le = (text) => Buffer.from(text, 'utf16le');
const utf32le = (text) => Buffer.from(Uint32Array.from([...text], (char) => char.codePointAt(0)).buffer);

export const WIDE = {
  'UTF-16LE': utf16le,
  'UTF-16BE': (text) => utf16le(text).swap16(),
  'UTF-32LE': utf32le,
  'UTF-32BE': (text) => utf32le(text).swap32(),
};

export const latin1 = (text) => Buffer.from(text, 'latin1');

/** "日本語の表示", whose fifth character ends in the byte of a backslash. */
export const SHIFT_JIS_WORDS = '\x93\xfa\x96\x7b\x8c\xea\x82\xcc\x95\x5c\x8e\xa6';

export const IMAGE = latin1(
  '\x89PNG\r\n\x1a\n\0\0\0\rIHDR\0\0\0\x01\0\0\0\x01\x08\x06\0\0\0\x1f\x15\xc4\x89',
);

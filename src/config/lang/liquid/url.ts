import type { DataPiece, Piece } from './pieces.js';

const NOT_ENCODED = /[^\w.~!*'()+%-]|%(?![0-9A-Fa-f]{2})/;

/** Outputs before the query stay as they are, since one may hold the base URL or several segments. */
export function assembleUrl(pieces: readonly Piece[]): string {
  let url = '';
  let pastPath = false;
  for (const piece of pieces) {
    url += piece.kind === 'data' && pastPath ? encodeOnce(piece) : piece.text;
    pastPath ||= /[?#]/.test(piece.text);
  }
  return url;
}

function encodeOnce({ text, unescaped }: DataPiece): string {
  if (unescaped !== undefined && !NOT_ENCODED.test(text)) return text.replaceAll('+', '%20');
  // The trip through UTF-8 replaces half a surrogate pair, on which encodeURIComponent throws.
  return encodeURIComponent(Buffer.from(unescaped ?? text).toString());
}

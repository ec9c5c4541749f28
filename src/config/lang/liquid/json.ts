import { parseJson } from '../../../lib/util/values.js';
import type { DataPiece, Piece } from './pieces.js';

const OBJECT_START = /^\s*\{(\s*["}]|\s+\{[{%])/;
const ARRAY_START = /^\s*\[\s*(["{[\]\d-]|true|false|null)/;

export const startsAsJson = (source: string): boolean =>
  OBJECT_START.test(source) || ARRAY_START.test(source);

export const escapeJson = (text: string): string => JSON.stringify(text).slice(1, -1);

export function assembleJson(pieces: readonly Piece[]): string {
  let json = '';
  let inString = false;
  let afterBackslash = false;
  for (const piece of pieces) {
    if (piece.kind === 'data' && inString) {
      // Left single, the author's backslash would pair up with the first character of the data.
      json += (afterBackslash ? '\\' : '') + escapeOnce(piece);
      afterBackslash = false;
      continue;
    }
    json += piece.text;
    for (const character of piece.text) {
      if (afterBackslash) afterBackslash = false;
      else if (character === '"') inString = !inString;
      else afterBackslash = inString && character === '\\';
    }
  }
  return json;
}

/** A later filter, such as `truncate`, may have broken what `json_escape` made. */
function escapeOnce({ text, unescaped }: DataPiece): string {
  if (unescaped === undefined) return escapeJson(text);
  return parseJson(`"${text}"`) === undefined ? escapeJson(unescaped) : text;
}

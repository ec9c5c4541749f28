import { spanFinder } from './code.js';
import { HTML_TAG } from './html.js';
import { matchAt } from './inline.js';

/** A stretch of a line of trusted Markdown. An `unclosed` piece opens something that may end on a later line. */
export interface Piece {
  kind: 'text' | 'escape' | 'code' | 'tag' | 'destination' | 'unclosed';
  text: string;
}

const SYNTAX = new RegExp(
  [
    /(?<escape>\\[!-/:-@[-`{-~]|&#?\w{1,32};)/.source,
    `(?<tag>${HTML_TAG.source}|<!--(?:(?!<!--).)*?-->|<https?://[^\\s<>]*>)`,
    /(?<destination>\]\([^\s()]*(?:\([^\s()]*\)[^\s()]*)*(?: +"[^"]*")?\))/.source,
    /`+|<[a-z/!?]|\]\(/.source,
  ].join('|'),
  'gis',
);
const NAMED_KINDS = ['escape', 'tag', 'destination'] as const;

export function piecesOf(line: string): Piece[] {
  const pieces: Piece[] = [];
  const endOfSpan = spanFinder(line);
  let at = 0;
  for (let match; (match = matchAt(SYNTAX, line, at));) {
    const { 0: token, index, groups } = match;
    if (index > at) pieces.push({ kind: 'text', text: line.slice(at, index) });
    const spanEnd = token.startsWith('`') ? endOfSpan(index, token.length) : undefined;
    const kind = spanEnd ? 'code' : (NAMED_KINDS.find((name) => groups?.[name]) ?? 'unclosed');
    at = spanEnd ?? index + token.length;
    pieces.push({ kind, text: line.slice(index, at) });
  }
  if (at < line.length) pieces.push({ kind: 'text', text: line.slice(at) });
  return pieces;
}

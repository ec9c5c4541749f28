import type { Piece } from '../pieces.js';
import { readCommandWord, type Command } from './command.js';
import { readHeredocBody, readHeredocOpener, type Heredoc } from './heredoc.js';
import { accept, advance, HOLE, peek, type Scan } from './scan.js';
import { Variables } from './variables.js';
import { opensArithmetic, readArithmetic } from './words.js';

const BLANKS = /(?:[ \t]|\\\n)+/y;
const COMMENT = /#[^\n]*/y;
const HEREDOC = /<<(?!<)-?[ \t]*/y;
const REDIRECTION = /<<<|&?>>|[<>]&|>\||<>|&>|[<>](?!\()/y;
const CASE_ITEM_END = /;;&?|;&/y;
const SEPARATOR = /[\n;&|]|[<>](?=\()/y;

/**
 * Data only ever goes into single-quoted assignments. The author's text is scanned just to learn how each
 * reference must be quoted, so a construct that the scanner misreads can garble a value but not parse it.
 */
export function assembleScript(pieces: readonly Piece[]): string {
  const source = pieces
    .map(({ kind, text }) => (kind === 'data' ? HOLE : text.replaceAll(HOLE, '')))
    .join('');
  const holes = pieces.filter((piece) => piece.kind === 'data').reverse();
  const variables = new Variables();
  const body = readCommands({ source, at: 0, depth: 0, holes, variables, readCommands });
  return variables.prelude + body;
}

function readCommands(scan: Scan, closer?: ')'): string {
  const script: (string | Heredoc)[] = [];
  const awaitingBody: Heredoc[] = [];
  const command: Command = { words: [], redirects: false, inTest: false, cases: [] };
  let subshells = 0;
  const took = (pattern: RegExp): string => {
    const text = accept(scan, pattern);
    if (text) script.push(text);
    return text;
  };

  while (peek(scan)) {
    if (took(BLANKS)) continue;
    const next = peek(scan);
    const inPattern = command.cases.at(-1) === 'pattern';
    const heredocOperator = took(HEREDOC);
    if (heredocOperator) {
      const heredoc = readHeredocOpener(scan, heredocOperator);
      script.push(heredoc);
      awaitingBody.push(heredoc);
    } else if (next === '#') {
      script.push(readComment(scan));
    } else if (took(REDIRECTION)) {
      command.redirects = true;
    } else if (took(CASE_ITEM_END)) {
      command.cases.splice(-1, 1, 'pattern');
      command.words = [];
    } else if (took(SEPARATOR)) {
      if (command.cases.at(-1) !== 'subject') command.words = [];
      if (next === '\n') script.push(...awaitingBody.splice(0).map((doc) => readHeredocBody(scan, doc)));
    } else if (!inPattern && !command.inTest && opensArithmetic(scan)) {
      script.push(readArithmetic(scan, '(', ')'));
    } else if (next === '(' || next === ')') {
      script.push(advance(scan));
      command.words = [];
      if (!inPattern) subshells += next === '(' ? 1 : -1;
      else if (next === ')') command.cases.splice(-1, 1, 'body');
      if (subshells < 0 && closer) break;
    } else {
      script.push(readCommandWord(scan, command));
    }
  }
  return script.map((part) => (typeof part === 'string' ? part : part.opener)).join('');
}

function readComment(scan: Scan): string {
  return accept(scan, COMMENT).replaceAll(HOLE, () => {
    scan.holes.pop();
    return '';
  });
}

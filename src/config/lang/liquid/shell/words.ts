import { TemplateError } from '../problems.js';
import { accept, advance, HOLE, peek, readAs, readHole, referenceTo, scanOf, type Scan } from './scan.js';

/** Here-documents expand as double quotes do, but a `"` means nothing in them. */
type Quoting = 'bare' | 'double' | 'heredoc';

const WORD_END = /^[ \t\n;&|<>()]?$/;
const ASSIGNMENT = /^[A-Za-z_]\w*(\[.*\])?\+?=/;
/** A comment or a here-document, which would take in a `)` on its last line. */
const NEEDS_LINE_END = /(?<![^\s;&|()])#|<</;

export const isAssignment = (word: string): boolean => ASSIGNMENT.test(word);

/** A list becomes several words only if `splits`, and never after `NAME=`, where the second would run as a command. */
export function readWord(scan: Scan, splits: boolean): string {
  const start = scan.at;
  const isAssigning = (): boolean => isAssignment(scan.source.slice(start, scan.at));
  let word = '';
  while (!WORD_END.test(peek(scan))) {
    const items = peek(scan) === HOLE ? scan.holes.at(-1)?.words : undefined;
    word += items ? readList(scan, items, splits && !isAssigning()) : readPart(scan, 'bare');
  }
  return word;
}

function readList(scan: Scan, items: string[], splits: boolean): string {
  advance(scan);
  scan.holes.pop();
  if (!splits) return `"${referenceTo(items.join(' '), scan)}"`;
  // Unquoted and empty, this makes no word, yet it parses wherever a word does.
  if (items.length === 0) return scan.variables.reference('');
  return items.map((item) => `"${referenceTo(item, scan)}"`).join(' ');
}

/** Reads one character, or all of the quotation or expansion that it opens. */
export function readPart(scan: Scan, quoting: Quoting): string {
  switch (peek(scan)) {
    case HOLE:
      return quoting === 'bare' ? `"${readHole(scan)}"` : readHole(scan);
    case '\\':
      if (peek(scan, 1) !== HOLE) return advance(scan, 2);
      // As before any ordinary character: it vanishes when bare, and stands for itself in quotes.
      advance(scan);
      return quoting === 'bare' ? '' : '\\\\';
    case '$':
      return readDollar(scan, quoting);
    case '`':
      return readBackticks(scan, quoting);
    case "'":
      return quoting === 'bare' ? readSingleQuotes(scan) : advance(scan);
    case '"':
      return quoting === 'heredoc' ? advance(scan) : advance(scan) + readUntil(scan, '"', 'double');
    default:
      return advance(scan);
  }
}

function readUntil(scan: Scan, closer: string, quoting: Quoting): string {
  let text = '';
  while (peek(scan) && peek(scan) !== closer) text += readPart(scan, quoting);
  return text + advance(scan);
}

function readSingleQuotes(scan: Scan): string {
  let text = advance(scan);
  while (peek(scan) && peek(scan) !== "'")
    text += peek(scan) === HOLE ? `'"${readHole(scan)}"'` : advance(scan);
  return text + advance(scan);
}

/** bash's `$'…'`. It is reopened only where escapes follow, because older dash would print each `$`. */
function readEscapingQuotes(scan: Scan): string {
  const readRun = (): string => accept(scan, /(?:[^'\\\0]|\\[^\0])*/y) + accept(scan, /\\/y).repeat(2);
  let text = advance(scan, 2) + readRun();
  while (peek(scan) === HOLE) {
    const [reference, run] = [readHole(scan), readRun()];
    text += `'"${reference}"${run.includes('\\') ? '$' : ''}'${run}`;
  }
  return text + advance(scan);
}

function readDollar(scan: Scan, quoting: Quoting): string {
  switch (peek(scan, 1)) {
    case HOLE:
      return `\\${advance(scan)}`;
    case '$':
      return advance(scan, 2);
    case "'":
      return quoting === 'bare' ? readEscapingQuotes(scan) : advance(scan);
    case '{':
      return readParameter(scan, quoting);
    case '[':
      return advance(scan) + readArithmetic(scan, '[', ']');
    case '(': {
      const dollar = advance(scan);
      if (opensArithmetic(scan)) return dollar + readArithmetic(scan, '(', ')');
      return dollar + advance(scan) + readAs(scan, undefined, () => scan.readCommands(scan, ')'));
    }
    default:
      return advance(scan);
  }
}

function readParameter(scan: Scan, quoting: Quoting): string {
  const name = advance(scan, 2) + accept(scan, /[#!]?(\w+|[@*#?$!-])?/y);
  if (peek(scan) === HOLE)
    throw new TemplateError('An output cannot be the name of a shell variable in ${…}.');
  const head = name + (peek(scan) === '[' ? readArithmetic(scan, '[', ']') : '');
  const fallback = accept(scan, /:?[-=?+]/y);
  if (fallback) {
    const reader = /[-+]/.test(fallback) || scan.reader === 'arithmetic' ? scan.reader : undefined;
    return head + fallback + readAs(scan, reader, () => readUntil(scan, '}', quoting));
  }
  if (peek(scan) === ':') return head + readAs(scan, 'arithmetic', () => readUntil(scan, '}', 'double'));
  // What is left takes a pattern, in which quotes work afresh, whatever surrounds the expansion.
  return head + readAs(scan, undefined, () => readUntil(scan, '}', 'bare'));
}

/** `((a) | b)` is two subshells; only `((…))` is arithmetic. */
export function opensArithmetic({ source, at }: Scan): boolean {
  if (!source.startsWith('((', at)) return false;
  for (let index = at + 2, depth = 1; index < source.length; index++) {
    depth += Number(source[index] === '(') - Number(source[index] === ')');
    if (depth === 0) return source[index + 1] === ')';
  }
  return false;
}

export function readArithmetic(scan: Scan, opener: string, closer: string): string {
  return readAs(scan, 'arithmetic', () => {
    let text = '';
    let depth = 0;
    do {
      depth += Number(peek(scan) === opener) - Number(peek(scan) === closer);
      text += readPart(scan, 'double');
    } while (depth > 0 && peek(scan));
    return text;
  });
}

/**
 * The shell takes one layer of backslashes off what backticks hold before it parses that. Around an output they
 * become `$(…)`, as bash misreads the quotes of a reference between backticks that are themselves in quotes.
 */
function readBackticks(scan: Scan, quoting: Quoting): string {
  advance(scan);
  const body = accept(scan, /(?:[^`\\]|\\[^])*/y);
  const closer = advance(scan);
  if (!body.includes(HOLE)) return `\`${body}${closer}`;
  const commands = body.replace(quoting === 'double' ? /\\([\\`$"])/g : /\\([\\`$])/g, '$1');
  const end = NEEDS_LINE_END.test(commands) ? '\n)' : ' )';
  return `$( ${scan.readCommands(scanOf(commands, scan))}${closer && end}`;
}

/** Scans shell words, quotes and expansions, and replaces each output with a correctly quoted variable reference. */
import { truncate } from '../../../../lib/util/text.js';
import type { DataSegment } from '../segments.js';
import { TemplateError } from '../template-error.js';
import type { ShellVariables } from './variables.js';

/** Marks the position of an output in the source. No shell script can contain this character. */
export const PLACEHOLDER = '\0';

const MAX_DEPTH = 200;

/** The shell built-in that will interpret special characters in the current word. */
export type WordInterpreter = 'echo' | 'echo -e' | 'printf' | 'arithmetic';

/** A position in shell source. Each `read…` function moves past one construct and returns it rewritten. */
export interface Scanner {
  source: string;
  at: number;
  /** The outputs that are not yet read, in reverse order. Scanners of nested source share this list. */
  outputs: DataSegment[];
  variables: ShellVariables;
  interpreter?: WordInterpreter;
  /** How many words and expansions are open. */
  depth: number;
  /** Reads commands, to the end or to the `)` of a `$(`. It is passed in because words and commands nest in each other. */
  readCommands(scanner: Scanner, closer?: ')'): string;
}

export const nestedScanner = (source: string, outer: Scanner): Scanner => ({
  ...outer,
  source,
  at: 0,
  interpreter: undefined,
});

export const peek = (scanner: Scanner, ahead = 0): string => scanner.source.charAt(scanner.at + ahead);

export function advance(scanner: Scanner, length = 1): string {
  const text = scanner.source.slice(scanner.at, scanner.at + length);
  scanner.at += text.length;
  return text;
}

/** Consumes and returns the match of a sticky pattern at the current position, or '' if there is none. */
export function accept(scanner: Scanner, pattern: RegExp): string {
  pattern.lastIndex = scanner.at;
  return advance(scanner, pattern.exec(scanner.source)?.[0].length ?? 0);
}

/** Calls `read` one nesting level deeper, with `interpreter` in effect. */
export function readNested(
  scanner: Scanner,
  interpreter: WordInterpreter | undefined,
  read: () => string,
): string {
  if (++scanner.depth > MAX_DEPTH) throw new TemplateError('The script nests its $(…) and ${…} too deeply.');
  const outer = scanner.interpreter;
  scanner.interpreter = interpreter;
  const text = read();
  scanner.interpreter = outer;
  scanner.depth--;
  return text;
}

export const outputText = (output: DataSegment | undefined): string =>
  output?.unescaped ?? output?.text ?? '';

/** Consumes a placeholder, and returns the unquoted variable reference that replaces it. */
function readPlaceholder(scanner: Scanner): string {
  advance(scanner);
  return referenceTo(outputText(scanner.outputs.pop()), scanner);
}

function referenceTo(text: string, { variables, interpreter }: Scanner): string {
  switch (interpreter) {
    case 'echo':
      return variables.echoReference(text);
    case 'echo -e':
      return variables.reference(text.replaceAll('\\', '\\\\'));
    case 'printf':
      return variables.reference(text.replace(/[\\%]/g, '$&$&'));
    case 'arithmetic':
      return variables.reference(requireInteger(text));
    case undefined:
      return variables.reference(text);
  }
}

/** Arithmetic evaluates what a variable holds, and in bash that can run commands. */
export function requireInteger(text: string): string {
  if (/^[+-]?\d+$/.test(text.trim())) return text.trim();
  const shown = JSON.stringify(truncate(text, 40));
  throw new TemplateError(
    `Only a whole number can go into shell arithmetic, but an output there is ${shown}.`,
  );
}

/** Here-documents expand as double quotes do, but a `"` means nothing in them. */
type Quoting = 'bare' | 'double' | 'heredoc';

const WORD_END = /^[ \t\n;&|<>()]?$/;
const ASSIGNMENT = /^[A-Za-z_]\w*(\[.*\])?\+?=/;
/** Matches a comment or a here-document. Either would swallow a `)` on its last line. */
const NEEDS_LINE_END = /(?<![^\s;&|()])#|<</;

export const isAssignment = (word: string): boolean => ASSIGNMENT.test(word);

/** A list becomes several words only if `splits`. Never after `NAME=`: the second word would run as a command. */
export function readWord(scanner: Scanner, splits: boolean): string {
  const start = scanner.at;
  const isAssigning = (): boolean => isAssignment(scanner.source.slice(start, scanner.at));
  let word = '';
  while (!WORD_END.test(peek(scanner))) {
    const items = peek(scanner) === PLACEHOLDER ? scanner.outputs.at(-1)?.words : undefined;
    word += items ? readList(scanner, items, splits && !isAssigning()) : readPart(scanner, 'bare');
  }
  return word;
}

function readList(scanner: Scanner, items: string[], splits: boolean): string {
  advance(scanner);
  scanner.outputs.pop();
  if (!splits) return `"${referenceTo(items.join(' '), scanner)}"`;
  // An unquoted empty variable expands to no word, but is valid syntax wherever a word is.
  if (items.length === 0) return scanner.variables.reference('');
  return items.map((item) => `"${referenceTo(item, scanner)}"`).join(' ');
}

/** Reads one character, or all of the quotation or expansion that it opens. */
export function readPart(scanner: Scanner, quoting: Quoting): string {
  switch (peek(scanner)) {
    case PLACEHOLDER:
      return quoting === 'bare' ? `"${readPlaceholder(scanner)}"` : readPlaceholder(scanner);
    case '\\':
      if (peek(scanner, 1) !== PLACEHOLDER) return advance(scanner, 2);
      // As before any ordinary character, the backslash is dropped outside quotes and is literal inside them.
      advance(scanner);
      return quoting === 'bare' ? '' : '\\\\';
    case '$':
      return readDollar(scanner, quoting);
    case '`':
      return readBackticks(scanner, quoting);
    case "'":
      return quoting === 'bare' ? readSingleQuotes(scanner) : advance(scanner);
    case '"':
      return quoting === 'heredoc' ? advance(scanner) : advance(scanner) + readUntil(scanner, '"', 'double');
    default:
      return advance(scanner);
  }
}

function readUntil(scanner: Scanner, closer: string, quoting: Quoting): string {
  let text = '';
  while (peek(scanner) && peek(scanner) !== closer) text += readPart(scanner, quoting);
  return text + advance(scanner);
}

function readSingleQuotes(scanner: Scanner): string {
  let text = advance(scanner);
  while (peek(scanner) && peek(scanner) !== "'")
    text += peek(scanner) === PLACEHOLDER ? `'"${readPlaceholder(scanner)}"'` : advance(scanner);
  return text + advance(scanner);
}

/** bash's `$'…'`. It is reopened only where escapes follow, because older dash would print each `$`. */
function readEscapingQuotes(scanner: Scanner): string {
  const readRun = (): string => accept(scanner, /(?:[^'\\\0]|\\[^\0])*/y) + accept(scanner, /\\/y).repeat(2);
  let text = advance(scanner, 2) + readRun();
  while (peek(scanner) === PLACEHOLDER) {
    const [reference, run] = [readPlaceholder(scanner), readRun()];
    text += `'"${reference}"${run.includes('\\') ? '$' : ''}'${run}`;
  }
  return text + advance(scanner);
}

function readDollar(scanner: Scanner, quoting: Quoting): string {
  switch (peek(scanner, 1)) {
    case PLACEHOLDER:
      return `\\${advance(scanner)}`;
    case '$':
      return advance(scanner, 2);
    case "'":
      return quoting === 'bare' ? readEscapingQuotes(scanner) : advance(scanner);
    case '{':
      return readParameter(scanner, quoting);
    case '[':
      return advance(scanner) + readArithmetic(scanner, '[', ']');
    case '(': {
      const dollar = advance(scanner);
      if (opensArithmetic(scanner)) return dollar + readArithmetic(scanner, '(', ')');
      return (
        dollar + advance(scanner) + readNested(scanner, undefined, () => scanner.readCommands(scanner, ')'))
      );
    }
    default:
      return advance(scanner);
  }
}

function readParameter(scanner: Scanner, quoting: Quoting): string {
  const name = advance(scanner, 2) + accept(scanner, /[#!]?(\w+|[@*#?$!-])?/y);
  if (peek(scanner) === PLACEHOLDER)
    throw new TemplateError('An output cannot be the name of a shell variable in ${…}.');
  const head = name + (peek(scanner) === '[' ? readArithmetic(scanner, '[', ']') : '');
  const fallback = accept(scanner, /:?[-=?+]/y);
  if (fallback) {
    const interpreter =
      /[-+]/.test(fallback) || scanner.interpreter === 'arithmetic' ? scanner.interpreter : undefined;
    return head + fallback + readNested(scanner, interpreter, () => readUntil(scanner, '}', quoting));
  }
  if (peek(scanner) === ':')
    return head + readNested(scanner, 'arithmetic', () => readUntil(scanner, '}', 'double'));
  // The other operators take a pattern. Quoting starts anew in a pattern, even if the expansion is inside quotes.
  return head + readNested(scanner, undefined, () => readUntil(scanner, '}', 'bare'));
}

/** `((a) | b)` is two subshells; only `((…))` is arithmetic. */
export function opensArithmetic({ source, at }: Scanner): boolean {
  if (!source.startsWith('((', at)) return false;
  for (let index = at + 2, depth = 1; index < source.length; index++) {
    depth += Number(source[index] === '(') - Number(source[index] === ')');
    if (depth === 0) return source[index + 1] === ')';
  }
  return false;
}

export function readArithmetic(scanner: Scanner, opener: string, closer: string): string {
  return readNested(scanner, 'arithmetic', () => {
    let text = '';
    let depth = 0;
    do {
      depth += Number(peek(scanner) === opener) - Number(peek(scanner) === closer);
      text += readPart(scanner, 'double');
    } while (depth > 0 && peek(scanner));
    return text;
  });
}

/**
 * The shell removes one layer of backslashes from the text between backticks before parsing it. Backticks around an
 * output become `$(…)`, because bash misreads a quoted reference between backticks that are themselves in quotes.
 */
function readBackticks(scanner: Scanner, quoting: Quoting): string {
  advance(scanner);
  const body = accept(scanner, /(?:[^`\\]|\\[^])*/y);
  const closer = advance(scanner);
  if (!body.includes(PLACEHOLDER)) return `\`${body}${closer}`;
  const commands = body.replace(quoting === 'double' ? /\\([\\`$"])/g : /\\([\\`$])/g, '$1');
  const end = NEEDS_LINE_END.test(commands) ? '\n)' : ' )';
  return `$( ${scanner.readCommands(nestedScanner(commands, scanner))}${closer && end}`;
}

/** Builds a shell script in which data cannot run as code. Reads commands and here-documents; words.ts reads words. */
import type { Segment } from '../segments.js';
import { TemplateError } from '../template-error.js';
import { ShellVariables } from './variables.js';
import {
  accept,
  advance,
  isAssignment,
  nestedScanner,
  opensArithmetic,
  outputText,
  peek,
  PLACEHOLDER,
  readArithmetic,
  readNested,
  readPart,
  readWord,
  requireInteger,
  type Scanner,
  type WordInterpreter,
} from './words.js';

const BLANKS = /(?:[ \t]|\\\n)+/y;
const COMMENT = /#[^\n]*/y;
const HEREDOC = /<<(?!<)-?[ \t]*/y;
const REDIRECTION = /<<<|&?>>|[<>]&|>\||<>|&>|[<>](?!\()/y;
const CASE_ITEM_END = /;;&?|;&/y;
const SEPARATOR = /[\n;&|]|[<>](?=\()/y;

/**
 * Data only ever goes into single-quoted assignments. The author's text is scanned only to learn how each reference
 * must be quoted. So if the scanner misreads a construct, a value may be garbled, but it never runs as code.
 */
export function assembleScript(segments: readonly Segment[]): string {
  const source = segments
    .map(({ kind, text }) => (kind === 'data' ? PLACEHOLDER : text.replaceAll(PLACEHOLDER, '')))
    .join('');
  const outputs = segments.filter((segment) => segment.kind === 'data').reverse();
  const variables = new ShellVariables();
  const body = readCommands({ source, at: 0, depth: 0, outputs, variables, readCommands });
  return variables.prelude + body;
}

function readCommands(scanner: Scanner, closer?: ')'): string {
  const script: (string | Heredoc)[] = [];
  const awaitingBody: Heredoc[] = [];
  const command: CommandState = { words: [], redirects: false, inTest: false, cases: [] };
  let subshells = 0;
  const copyMatch = (pattern: RegExp): string => {
    const text = accept(scanner, pattern);
    if (text) script.push(text);
    return text;
  };

  while (peek(scanner)) {
    if (copyMatch(BLANKS)) continue;
    const next = peek(scanner);
    const inPattern = command.cases.at(-1) === 'pattern';
    const heredocOperator = copyMatch(HEREDOC);
    if (heredocOperator) {
      const heredoc = readHeredocOpener(scanner, heredocOperator);
      script.push(heredoc);
      awaitingBody.push(heredoc);
    } else if (next === '#') {
      script.push(readComment(scanner));
    } else if (copyMatch(REDIRECTION)) {
      command.redirects = true;
    } else if (copyMatch(CASE_ITEM_END)) {
      command.cases.splice(-1, 1, 'pattern');
      command.words = [];
    } else if (copyMatch(SEPARATOR)) {
      if (command.cases.at(-1) !== 'subject') command.words = [];
      if (next === '\n') script.push(...awaitingBody.splice(0).map((doc) => readHeredocBody(scanner, doc)));
    } else if (!inPattern && !command.inTest && opensArithmetic(scanner)) {
      script.push(readArithmetic(scanner, '(', ')'));
    } else if (next === '(' || next === ')') {
      script.push(advance(scanner));
      command.words = [];
      if (!inPattern) subshells += next === '(' ? 1 : -1;
      else if (next === ')') command.cases.splice(-1, 1, 'body');
      if (subshells < 0 && closer) break;
    } else {
      script.push(readCommandWord(scanner, command));
    }
  }
  return script.map((part) => (typeof part === 'string' ? part : part.opener)).join('');
}

function readComment(scanner: Scanner): string {
  return accept(scanner, COMMENT).replaceAll(PLACEHOLDER, () => {
    scanner.outputs.pop();
    return '';
  });
}

/** Keywords that come before the name of a command. */
const LEADING_KEYWORDS = new Set('if then elif else while until do ! { time command builtin'.split(' '));
const COMPARISON = /^-(eq|ne|lt|le|gt|ge)$/;
const ONLY_A_PLACEHOLDER = /^["']?\0["']?$/;

/** The state of the command that is being read. It decides what the next word means. */
interface CommandState {
  /** The words so far, as written, starting with the name of the command. */
  words: string[];
  /** The next word names the file of a redirection. */
  redirects: boolean;
  /** Inside bash's `[[ … ]]`, which goes on past `&&` and `||`. */
  inTest: boolean;
  /** The value of the last word, if that word was a single output. */
  operand?: string;
  /** For each open `case`, the innermost last, the part that is being read. */
  cases: ('subject' | 'pattern' | 'body')[];
}

function readCommandWord(scanner: Scanner, command: CommandState): string {
  const { at: start, outputs } = scanner;
  const nextData = outputText(outputs.at(-1));
  const inCaseHead = (command.cases.at(-1) ?? 'body') !== 'body';
  const splits = !command.redirects && !command.inTest && !inCaseHead;
  const rewritten = readNested(scanner, splits ? interpreterOf(command.words) : undefined, () =>
    readWord(scanner, splits),
  );
  const word = scanner.source.slice(start, scanner.at);

  const operand = ONLY_A_PLACEHOLDER.test(word) ? nextData : undefined;
  if (command.inTest) checkComparison(command, word, operand);
  command.operand = operand;
  const isDescriptor = /^\d+[<>]/.test(scanner.source.slice(start, scanner.at + 1));
  if (command.redirects) command.redirects = false;
  else if (!isDescriptor) recordWord(command, word);
  return rewritten;
}

function interpreterOf(words: string[]): WordInterpreter | undefined {
  const [name, option = ''] = words;
  if (name === 'echo') return /^-n?en?$/.test(option) ? 'echo -e' : 'echo';
  if (name === 'printf') return words.length === (option === '--' ? 2 : 1) ? 'printf' : undefined;
  return name === 'let' ? 'arithmetic' : undefined;
}

/** Unlike `[`, `[[` evaluates both sides of `-gt`, `-eq` and the like as arithmetic. */
function checkComparison(command: CommandState, word: string, operand: string | undefined): void {
  if (command.operand !== undefined && COMPARISON.test(word)) requireInteger(command.operand);
  if (operand !== undefined && COMPARISON.test(command.words.at(-1) ?? '')) requireInteger(operand);
}

function recordWord(command: CommandState, word: string): void {
  const { words, cases } = command;
  const part = cases.at(-1);
  if (part === 'subject' && word === 'in' && words.length > 1) {
    cases.splice(-1, 1, 'pattern');
    command.words = [];
  } else if (words.length > 0 || command.inTest) {
    words.push(word);
    if (word === ']]') command.inTest = false;
  } else if (word === 'esac') {
    cases.pop();
  } else if (part === 'pattern') {
    words.push(word);
  } else if (!LEADING_KEYWORDS.has(word) && !isAssignment(word)) {
    words.push(word);
    if (word === 'case') cases.push('subject');
    command.inTest = word === '[[';
  }
}

const DELIMITER = /(?:'[^']*'|"(?:[^"\\]|\\[^])*"|\\[^]|[^ \t\n;&|<>()])*/y;
const QUOTING = /'([^']*)'|"((?:[^"\\]|\\[^])*)"|\\([^])/g;
const OWN_DELIMITER = '__VISOR_END';

interface Heredoc {
  /** The delimiter as it goes into the script, quotes included. Reading the body may change it. */
  opener: string;
  stripsTabs: boolean;
}

function readHeredocOpener(scanner: Scanner, operator: string): Heredoc {
  const opener = accept(scanner, DELIMITER);
  if (opener.includes(PLACEHOLDER))
    throw new TemplateError('An output cannot be the delimiter of a here-document.');
  return { opener, stripsTabs: operator.startsWith('<<-') };
}

/** Reads the body and the line that ends it. */
function readHeredocBody(scanner: Scanner, heredoc: Heredoc): string {
  const delimiter = heredoc.opener.replace(QUOTING, '$1$2$3');
  const isQuoted = delimiter !== heredoc.opener;
  const stripped = (line: string): string => (heredoc.stripsTabs ? line.replace(/^\t+/, '') : line);
  const lines: string[] = [];
  let lastLine = '';
  while (peek(scanner) && !lastLine) {
    const line = accept(scanner, /[^\n]*\n?/y);
    const continues = !isQuoted && /(?<!\\)(\\\\)*\\\n$/.test(lines.at(-1) ?? '');
    if (!continues && stripped(line).replace(/\n$/, '') === delimiter) lastLine = line;
    else lines.push(line);
  }

  const body = lines.join('');
  if (!body.includes(PLACEHOLDER)) return body + lastLine;
  if (!isQuoted) return readExpandingBody(nestedScanner(body, scanner)) + lastLine;

  // Nothing expands under a quoted delimiter, so the whole body becomes one variable under an unquoted one.
  const literal = lines.map(stripped).join('').replace(/\n$/, '');
  const reference = scanner.variables.reference(
    literal.replaceAll(PLACEHOLDER, () => outputText(scanner.outputs.pop())),
  );
  const keptLines = '\\\n'.repeat(lines.length - 1);
  heredoc.opener = OWN_DELIMITER;
  return `${keptLines}${reference}\n${OWN_DELIMITER}\n`;
}

function readExpandingBody(body: Scanner): string {
  let text = '';
  while (peek(body)) text += readPart(body, 'heredoc');
  return text;
}

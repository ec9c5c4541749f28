import { dataOf, readAs, wholeNumber, type Reader, type Scan } from './scan.js';
import { isAssignment, readWord } from './words.js';

/** Words after which the name of a command is still to come. */
const LEADING = new Set('if then elif else while until do ! { time command builtin'.split(' '));
const COMPARISON = /^-(eq|ne|lt|le|gt|ge)$/;
const ONLY_A_HOLE = /^["']?\0["']?$/;

/** What is known of the command being read, which decides what its next word means. */
export interface Command {
  /** As the author wrote them, from the name of the command on. */
  words: string[];
  /** The next word names the file of a redirection. */
  redirects: boolean;
  /** Inside bash's `[[ … ]]`, which goes on past `&&` and `||`. */
  inTest: boolean;
  /** The data of the last word, if that was just one output. */
  operand?: string;
  /** For each open `case`, the innermost last, the part that is being read. */
  cases: ('subject' | 'pattern' | 'body')[];
}

export function readCommandWord(scan: Scan, command: Command): string {
  const { at: start, holes } = scan;
  const nextData = dataOf(holes.at(-1));
  const inCaseHead = (command.cases.at(-1) ?? 'body') !== 'body';
  const splits = !command.redirects && !command.inTest && !inCaseHead;
  const rewritten = readAs(scan, splits ? readerOf(command.words) : undefined, () => readWord(scan, splits));
  const word = scan.source.slice(start, scan.at);

  const operand = ONLY_A_HOLE.test(word) ? nextData : undefined;
  if (command.inTest) checkComparison(command, word, operand);
  command.operand = operand;
  const isDescriptor = /^\d+[<>]/.test(scan.source.slice(start, scan.at + 1));
  if (command.redirects) command.redirects = false;
  else if (!isDescriptor) follow(command, word);
  return rewritten;
}

function readerOf(words: string[]): Reader | undefined {
  const [name, option = ''] = words;
  if (name === 'echo') return /^-n?en?$/.test(option) ? 'echo -e' : 'echo';
  if (name === 'printf') return words.length === (option === '--' ? 2 : 1) ? 'printf' : undefined;
  return name === 'let' ? 'arithmetic' : undefined;
}

/** Unlike `[`, `[[` evaluates both sides of `-gt` and its kin as arithmetic. */
function checkComparison(command: Command, word: string, operand: string | undefined): void {
  if (command.operand !== undefined && COMPARISON.test(word)) wholeNumber(command.operand);
  if (operand !== undefined && COMPARISON.test(command.words.at(-1) ?? '')) wholeNumber(operand);
}

function follow(command: Command, word: string): void {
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
  } else if (!LEADING.has(word) && !isAssignment(word)) {
    words.push(word);
    if (word === 'case') cases.push('subject');
    command.inTest = word === '[[';
  }
}

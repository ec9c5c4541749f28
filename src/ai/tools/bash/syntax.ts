/** Parses and prints the subset of the shell language that a model may use. */
import { singleQuoted } from '../../../config/lang/liquid/shell/variables.js';
import { truncate } from '../../../lib/util/text.js';

export type WordPart =
  | { kind: 'text'; text: string }
  /** `*`, `?` or a plain `[…]`, outside quotes. */
  | { kind: 'wildcard'; text: string }
  | { kind: 'variable'; name: string; isQuoted: boolean }
  | { kind: 'substitution'; commands: ShellCommand[]; isQuoted: boolean };

export type Word = WordPart[];

export type Redirection =
  /** Between the standard streams, or to `/dev/null`. */
  { kind: 'harmless'; text: string } | { kind: 'read' | 'write'; operator: string; file: string };

export interface ShellCommand {
  words: Word[];
  redirections: Redirection[];
  /** What joins it to the next command. */
  then: '|' | '&&' | '||' | ';';
}

/** Undefined for a word that is only known once the shell expands it. */
export function literalOf(word: Word): string | undefined {
  const texts = word.flatMap((part) => (part.kind === 'text' ? part.text : []));
  return texts.length === word.length ? texts.join('') : undefined;
}

export const literal = (text: string): Word => [{ kind: 'text', text }];

interface Cursor {
  source: string;
  at: number;
  depth: number;
}

const MAX_DEPTH = 8;
const BLANKS = /(?:[ \t]|\\\n)*(?:#[^\n]*)?/y;
const BLANK_LINES = /(?:[ \t\n]|\\\n|#[^\n]*)*/y;
const JOINER = /&&|\|\||[|;\n]/y;
const STREAM_COPY = /[12]?>&[12](?=[\s;|&)]|$)/y;
const REDIRECTION = /(?:[12&]?>>?|<)(?![<>&|(])/y;
const PLAIN = /[^\s;|&<>()'"\\$`*?[]+/y;
const WILDCARD = /[*?]|\[!?[\w.-]+\]/y;
const VARIABLE = /\$(?:[A-Za-z_]\w*|\{[A-Za-z_]\w*\}|\?)/y;
const NOT_A_PROGRAM =
  /^(if|then|elif|else|fi|for|while|until|do|done|case|esac|function|time|[{}!]|\[\[|\w+\+?=.*)$/s;

export function parseCommands(source: string): ShellCommand[] {
  const cursor = { source, at: 0, depth: 0 };
  if (source.includes('\0')) throw syntaxError(cursor);
  const commands = readList(cursor);
  if (cursor.at < source.length) throw syntaxError(cursor);
  return commands;
}

const syntaxError = ({ source, at }: Cursor): Error =>
  new Error(
    `The command cannot be checked from ${at < source.length ? `"${truncate(source.slice(at), 30)}"` : 'its end'}. ` +
      'Use plain commands joined by |, &&, || or ;, with no loops, groups, assignments, here-documents, backticks, ~ or &.',
  );

function take(cursor: Cursor, pattern: RegExp): string | undefined {
  pattern.lastIndex = cursor.at;
  const text = pattern.exec(cursor.source)?.[0];
  cursor.at += text?.length ?? 0;
  return text;
}

function readList(cursor: Cursor): ShellCommand[] {
  const commands: ShellCommand[] = [];
  for (;;) {
    take(cursor, BLANK_LINES);
    const isAtEnd = (cursor.source[cursor.at] ?? ')') === ')';
    if (isAtEnd && commands.at(-1)?.then === ';') return commands;
    const command = readCommand(cursor);
    const joiner = take(cursor, JOINER);
    commands.push({ ...command, then: joiner === '|' || joiner === '&&' || joiner === '||' ? joiner : ';' });
    if (!joiner) return commands;
  }
}

function readCommand(cursor: Cursor): Omit<ShellCommand, 'then'> {
  const start = { ...cursor };
  const words: Word[] = [];
  const redirections: Redirection[] = [];
  for (;;) {
    take(cursor, BLANKS);
    const found = readRedirections(cursor);
    const word = found.length > 0 ? [] : readWord(cursor);
    if (found.length === 0 && word.length === 0) break;
    redirections.push(...found);
    if (word.length > 0) words.push(word);
  }
  const program = literalOf(words[0] ?? []);
  if (!program || NOT_A_PROGRAM.test(program)) throw syntaxError(start);
  return { words, redirections };
}

function readRedirections(cursor: Cursor): Redirection[] {
  const start = { ...cursor };
  const copy = take(cursor, STREAM_COPY);
  if (copy) return [{ kind: 'harmless', text: copy }];
  const written = take(cursor, REDIRECTION);
  if (!written) return [];
  take(cursor, BLANKS);
  const file = literalOf(readWord(cursor));
  if (!file) throw syntaxError(start);
  const operator = written.replace('&', '');
  const redirection: Redirection =
    file === '/dev/null'
      ? { kind: 'harmless', text: operator + file }
      : { kind: operator === '<' ? 'read' : 'write', operator, file };
  return operator === written ? [redirection] : [redirection, { kind: 'harmless', text: '2>&1' }];
}

function readWord(cursor: Cursor): Word {
  if (cursor.source[cursor.at] === '~') throw syntaxError(cursor);
  const word: Word = [];
  for (let parts = readParts(cursor); parts; parts = readParts(cursor)) word.push(...parts);
  return word;
}

function readParts(cursor: Cursor): WordPart[] | undefined {
  const wildcard = take(cursor, WILDCARD);
  if (wildcard) return [{ kind: 'wildcard', text: wildcard }];
  const plain = take(cursor, PLAIN) ?? take(cursor, /\[/y);
  if (plain) return literal(plain);
  if (take(cursor, /\\\n/y)) return [];
  const escaped = take(cursor, /\\./suy);
  if (escaped) return literal(escaped.slice(1));
  const quoted = take(cursor, /'[^']*'/y);
  if (quoted) return literal(quoted.slice(1, -1));
  return take(cursor, /"/y) ? readDoubleQuoted(cursor) : readExpansion(cursor, false);
}

function readDoubleQuoted(cursor: Cursor): WordPart[] {
  const parts = literal('');
  while (!take(cursor, /"/y)) {
    const escaped = take(cursor, /\\[\\"$`\n]/y);
    const plain = escaped ? escaped.slice(1).replace('\n', '') : take(cursor, /[^"\\$`]+|\\|\$(?=["'])/y);
    const next = plain === undefined ? readExpansion(cursor, true) : literal(plain);
    if (!next) throw syntaxError(cursor);
    parts.push(...next);
  }
  return parts;
}

function readExpansion(cursor: Cursor, isQuoted: boolean): WordPart[] | undefined {
  const variable = take(cursor, VARIABLE);
  if (variable) return [{ kind: 'variable', name: variable.replace(/[${}]/g, ''), isQuoted }];
  if (take(cursor, /\$(?=[\s|/)\\]|$)/y)) return literal('$');
  if (!take(cursor, /\$\(/y)) return undefined;
  if (++cursor.depth > MAX_DEPTH) throw syntaxError(cursor);
  const commands = readList(cursor);
  cursor.depth--;
  if (!take(cursor, /\)/y)) throw syntaxError(cursor);
  return [{ kind: 'substitution', commands, isQuoted }];
}

/** The shell gets this printed form, never the model's own text, so it runs exactly what was checked. */
export const printCommands = (commands: ShellCommand[]): string =>
  commands.map((command) => `${printCommand(command)} ${command.then}`).join(' ');

const printCommand = ({ words, redirections }: ShellCommand): string =>
  [...words.map((word) => word.map(printPart).join('')), ...redirections.map(printRedirection)].join(' ');

const printRedirection = (redirection: Redirection): string =>
  redirection.kind === 'harmless' ? redirection.text : redirection.operator + singleQuoted(redirection.file);

function printPart(part: WordPart): string {
  if (part.kind === 'text') return singleQuoted(part.text);
  if (part.kind === 'wildcard') return part.text;
  const expansion = part.kind === 'variable' ? `\${${part.name}}` : `$(${printCommands(part.commands)})`;
  return part.isQuoted ? `"${expansion}"` : expansion;
}

/** The programming languages by file name: their comments and strings, their grammars, and syntax errors. */
import { posix } from 'node:path';
import type { Parser, Tree as SyntaxTree } from '@lezer/common';
import { lineFinder } from '../../lib/util/text.js';
import { once } from '../../lib/util/values.js';

/** Code can use only the definitions of its own family. */
export type Family =
  | 'javascript'
  | 'python'
  | 'go'
  | 'jvm'
  | 'rust'
  | 'c'
  | 'ruby'
  | 'php'
  | 'csharp'
  | 'swift'
  | 'shell'
  | 'other';

export interface Language {
  family: Family;
  extensions: string[];
  /** Matches a string, or else a comment in its first group. */
  nonCode: RegExp;
  grammar?: () => Promise<Parser>;
}

export const WORD = /[A-Za-z_$][\w$]*/g;

/** A larger file is data or generated code. */
export const MAX_SOURCE_CHARS = 1_000_000;
const MAX_PARSE_CHARS = 400_000;
const MAX_PARSE_MS = 1000;

// Closing delimiters are optional, so that an unclosed one cannot make a pattern backtrack.
const SLASHES = /\/\/.*|\/\*[^]*?(?:\*\/|$)/;
const HASH = /#(?<!\S#).*/;
const QUOTES = /"(?:[^"\\\n]+|\\[^])*"?|'(?:[^'\\\n]+|\\[^])*'?/;
/** A single quote alone is a lifetime in Rust, and separates digits in C++. */
const QUOTE_OR_CHAR = /"(?:[^"\\\n]+|\\[^])*"?|'(?:[^'\\\n]|\\.[^'\n]{0,8})'/;
const TRIPLE_QUOTES = /"""[^]*?(?:"""|$)|'''[^]*?(?:'''|$)/;
const TEMPLATE = /`(?:[^`\\$]+|\\[^]|\$\{[^{}]*\}|\$)*`?/;
const REGEX =
  /\/(?<=(?:[=(,:!&|?[>]|return|\n)\s{0,12}\/)(?:[^/\\[\n]|\\.|\[(?:[^\]\\\n]|\\.){0,200}\]){1,500}\//;
const RUST_STRING = /r#"[^]*?(?:"#|$)|"(?:[^"\\]+|\\[^])*"?/;

function language(
  family: Family,
  extensions: string,
  comments: RegExp[],
  strings: RegExp[],
  grammar?: Language['grammar'],
): Language {
  const either = (patterns: RegExp[]): string => patterns.map((pattern) => pattern.source).join('|');
  const nonCode = new RegExp(`(${either(comments)})|${either(strings)}`, 'g');
  return { family, extensions: extensions.split(' '), nonCode, grammar: grammar && once(grammar) };
}

const script = (extensions: string, dialect?: string): Language =>
  language(
    'javascript',
    extensions,
    [SLASHES],
    [QUOTES, TEMPLATE, REGEX],
    dialect ? async () => (await import('@lezer/javascript')).parser.configure({ dialect }) : undefined,
  );

const LANGUAGES = [
  script('js jsx mjs cjs', 'jsx'),
  script('ts mts cts', 'ts'),
  script('tsx', 'ts jsx'),
  script('vue svelte astro'),
  language(
    'python',
    'py pyi',
    [/#.*/],
    [TRIPLE_QUOTES, QUOTES],
    async () => (await import('@lezer/python')).parser,
  ),
  language('go', 'go', [SLASHES], [QUOTES, /`[^`]*`?/], async () => (await import('@lezer/go')).parser),
  language(
    'jvm',
    'java',
    [SLASHES],
    [TRIPLE_QUOTES, QUOTES],
    async () => (await import('@lezer/java')).parser,
  ),
  language(
    'rust',
    'rs',
    [SLASHES],
    [RUST_STRING, QUOTE_OR_CHAR],
    async () => (await import('@lezer/rust')).parser,
  ),
  language(
    'c',
    'c h cc cpp cxx hh hpp hxx',
    [SLASHES],
    [QUOTE_OR_CHAR],
    async () => (await import('@lezer/cpp')).parser,
  ),
  language('c', 'm mm cu', [SLASHES], [QUOTE_OR_CHAR]),
  language('jvm', 'kt kts scala groovy', [SLASHES], [TRIPLE_QUOTES, QUOTES]),
  language('csharp', 'cs', [SLASHES], [TRIPLE_QUOTES, QUOTES]),
  language('swift', 'swift', [SLASHES], [TRIPLE_QUOTES, QUOTE_OR_CHAR]),
  language('php', 'php', [SLASHES, /#(?!\[).*/], [QUOTES]),
  language('ruby', 'rb rake', [HASH], [QUOTES]),
  language('shell', 'sh bash zsh', [HASH], [QUOTES]),
  language('other', 'dart zig sol', [SLASHES], [TRIPLE_QUOTES, QUOTES]),
  language('other', 'ex exs pl pm ps1 jl', [HASH], [TRIPLE_QUOTES, QUOTES]),
  language('other', 'lua', [/--.*/], [QUOTES]),
];

const BY_EXTENSION = new Map(LANGUAGES.flatMap((row) => row.extensions.map((name) => [name, row])));

/** Undefined for prose and data. */
export const languageOf = (path: string): Language | undefined =>
  BY_EXTENSION.get(posix.extname(path).slice(1));

export const extensionsOf = (families: Family[]): string[] =>
  LANGUAGES.filter((row) => families.includes(row.family)).flatMap((row) => row.extensions);

/** One version of a file of code. */
export interface Source {
  path: string;
  language: Language;
  lines: string[];
  /** The same lines without comments, and with nothing in strings but the code that they interpolate. */
  code: string[];
  /** Only the lines of the patch are known. The others are empty. */
  isPartial: boolean;
}

/** Stands for a line's start in `Source.code` when that is inside a string. */
export const IN_STRING = '\x01';

export function toSource(path: string, language: Language, lines: string[], isPartial = false): Source {
  const text = lines.join('\n');
  const code = text.replace(language.nonCode, (found, comment: string | undefined, offset: number) => {
    if (comment) return found.includes('\n') ? found.replace(/[^\n]+/g, '') : '';
    if (!/[\n{(]/.test(found)) return '""';
    const pattern = interpolationIn(language.family, found, text.slice(Math.max(0, offset - 2), offset));
    const kept = found.split('\n').map((line) => (pattern && line.match(pattern)?.join(' ')) ?? '');
    return `"${kept.join(`\n${IN_STRING}`)}"`;
  });
  return { path, language, lines, code: code.split('\n'), isPartial };
}

function interpolationIn(family: Family, string: string, prefix: string): RegExp | undefined {
  if (family === 'javascript') return string.startsWith('`') ? /(?<=\$)\{[^{}]*\}/g : undefined;
  if (family === 'python' || family === 'csharp')
    return /(f|fr|\$@?)$/i.test(prefix) ? /\{[^{}]*\}/g : undefined;
  return string.startsWith('"') ? /(?<=[$#])\{[^{}]*\}|(?<=[$\\])\([^()]*\)/g : undefined;
}

/** Undefined if the language has no grammar here, or the text is too large or too slow to parse. */
export async function parse({ grammar }: Language, text: string): Promise<SyntaxTree | undefined> {
  if (!grammar || text.length > MAX_PARSE_CHARS) return undefined;
  const parsing = (await grammar()).startParse(text);
  const deadline = performance.now() + MAX_PARSE_MS;
  try {
    while (performance.now() < deadline) {
      const tree = parsing.advance();
      if (tree) return tree;
    }
  } catch (error) {
    // Very deep nesting overflows the stack.
    if (!(error instanceof RangeError)) throw error;
  }
  return undefined;
}

/** The offsets of the syntax errors. A grammar lags its language, so valid code can have some. */
export function errorsIn(tree: SyntaxTree): number[] {
  const offsets: number[] = [];
  const cursor = tree.cursor();
  do if (cursor.type.isError) offsets.push(cursor.from);
  while (cursor.next());
  return offsets;
}

/** Valid code that the grammars take for an error. */
const UNKNOWN_SYNTAX: Partial<Record<Family, RegExp>> = {
  javascript:
    /\): (asserts )?\w+ is |\b(with|assert) \{|\binfer \w+ extends|export type \*|[:<=|f] ?import\(|\w\?: .*\]/,
  python: /\byield\s*($|\))|\bfor .*\*\w|\bas ([([]|\w+[.[])|^\s*@.*\[|\d\.(?!\d)|\f/,
  go: /\bfor range\b|^type \w+\[.*=/,
  jvm: /\bcase .*(\bwhen\b|\bdefault\b|\w\()|\binstanceof [\w.]+\(/,
  rust: /\.\.\s*=>|^\s*\(.*\b_\b.*\) = /,
};
/** An older error this near may hide or cause others. */
const NEAR_ERROR_LINES = 20;

/** Whether an edit that starts at line `first` certainly adds a syntax error. */
export async function addsSyntaxError(before: Source, after: Source, first: number): Promise<boolean> {
  const errorLines = async ({ language, lines }: Source): Promise<number[] | undefined> => {
    const text = `${lines.join('\n').replace(/^\ufeff/, '')}\n`;
    const [tree, findLine] = [await parse(language, text), lineFinder(text)];
    return tree && errorsIn(tree).map((offset) => findLine(offset).index + 1);
  };
  const [old, now] = [await errorLines(before), await errorLines(after)];
  if (!old || !now || now.length <= old.length) return false;
  if (hasPairedBrackets(before) && !hasPairedBrackets(after)) return true;
  const known = new Set(before.code);
  const isUnknown = (line: string): boolean =>
    !!UNKNOWN_SYNTAX[after.language.family]?.test(line.slice(0, 500));
  const isDoubtful =
    // A macro can make anything valid.
    before.language.family === 'c' ||
    after.code.some((line) => !known.has(line) && isUnknown(line)) ||
    old.some((line) => Math.abs(line - first) <= NEAR_ERROR_LINES);
  return !isDoubtful;
}

function hasPairedBrackets({ code }: Source): boolean {
  const text = code.join('');
  return ['()', '[]', '{}'].every(
    ([open = '', close = '']) => text.split(open).length === text.split(close).length,
  );
}

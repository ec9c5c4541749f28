import { lineFinder } from '../util/text.js';

export interface SourceFile {
  /** An absolute path or a URL. */
  location: string;
  /** The name to show in messages. */
  name: string;
  text: string;
}

export interface Position {
  source: SourceFile;
  start: number;
  end: number;
}

/** A mistake in a file that a user wrote. */
export interface Problem {
  severity: 'error' | 'warning';
  message: string;
  at?: Position;
  hint?: string;
  /** `advice` is about good practice only, and is not repeated on every run. */
  kind?: 'unknown-key' | 'advice';
  related?: { at: Position | undefined; message: string }[];
}

/** Input that the user must correct. It is shown without a stack. */
export class UserError extends Error {}

export class ProblemsError extends UserError {
  constructor(readonly problems: Problem[]) {
    super(problems.map(formatProblem).join('\n\n'));
  }
}

const lineFinders = new WeakMap<SourceFile, ReturnType<typeof lineFinder>>();

/** Line and column count from 1. */
export function lineAndColumn({ source, start }: Position): { line: number; column: number } {
  const findLine = lineFinders.get(source) ?? lineFinder(source.text);
  lineFinders.set(source, findLine);
  const line = findLine(start);
  return { line: line.index + 1, column: start - line.start + 1 };
}

export function formatPosition(at: Position): string {
  const { line, column } = lineAndColumn(at);
  return `${at.source.name}:${line}:${column}`;
}

/** The position of line `line` within the YAML string at `at`. A block's text starts below its `|` or `>`. */
export function lineWithin(at: Position, line: number): Position {
  const { text } = at.source;
  let start = at.start;
  for (let down = line - ('|>'.includes(text[start] ?? ' ') ? 0 : 1); down > 0; down--) {
    const next = text.indexOf('\n', start) + 1;
    if (next === 0 || next >= at.end) break;
    start = next;
  }
  while (text[start] === ' ') start++;
  return { ...at, start };
}

export function formatProblem({ severity, message, at, hint, related = [] }: Problem): string {
  return [
    `${at ? `${formatPosition(at)}: ` : ''}${severity}: ${message}`,
    ...(at ? excerpt(at) : []),
    ...related.map((note) => `  ${note.at ? `${formatPosition(note.at)}: ` : ''}${note.message}`),
    ...(hint ? [`  ${hint}`] : []),
  ].join('\n');
}

const EXCERPT_WIDTH = 160;

function excerpt(at: Position): string[] {
  const { line, column } = lineAndColumn(at);
  const indent = Math.min(column - 1, EXCERPT_WIDTH / 2);
  const from = at.start - indent;
  const [text = ''] = at.source.text.slice(from, from + EXCERPT_WIDTH).split('\n');
  const width = Math.max(1, Math.min(at.end - at.start, text.length - indent));
  const gutter = ' '.repeat(String(line).length);
  return [
    `  ${line} | ${text.replaceAll('\t', ' ')}`,
    `  ${gutter} | ${' '.repeat(indent)}${'^'.repeat(width)}`,
  ];
}

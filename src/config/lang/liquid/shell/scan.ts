import { truncate } from '../../../../lib/util/text.js';
import type { DataPiece } from '../pieces.js';
import { TemplateError } from '../problems.js';
import type { Variables } from './variables.js';

/** Stands for an output in the source. No script can hold this character. */
export const HOLE = '\0';

const MAX_DEPTH = 200;

/** A built-in that gives meaning to characters in the word being read. */
export type Reader = 'echo' | 'echo -e' | 'printf' | 'arithmetic';

/** A position in shell source. Each `read…` function moves past one construct and returns it rewritten. */
export interface Scan {
  source: string;
  at: number;
  /** The outputs still to come, the next one last. Scans of nested source share the list. */
  holes: DataPiece[];
  variables: Variables;
  reader?: Reader;
  /** How many words and expansions are open. */
  depth: number;
  /** Reads commands, to the end or to the `)` of a `$(`. It is passed in because words and commands nest in each other. */
  readCommands(scan: Scan, closer?: ')'): string;
}

export const scanOf = (source: string, outer: Scan): Scan => ({ ...outer, source, at: 0, reader: undefined });

export const peek = (scan: Scan, ahead = 0): string => scan.source.charAt(scan.at + ahead);

export function advance(scan: Scan, length = 1): string {
  const text = scan.source.slice(scan.at, scan.at + length);
  scan.at += text.length;
  return text;
}

/** Moves past what a sticky pattern matches here, if it does. */
export function accept(scan: Scan, pattern: RegExp): string {
  pattern.lastIndex = scan.at;
  return advance(scan, pattern.exec(scan.source)?.[0].length ?? 0);
}

export function readAs(scan: Scan, reader: Reader | undefined, read: () => string): string {
  if (++scan.depth > MAX_DEPTH) throw new TemplateError('The script nests its $(…) and ${…} too deeply.');
  const outer = scan.reader;
  scan.reader = reader;
  const text = read();
  scan.reader = outer;
  scan.depth--;
  return text;
}

export const dataOf = (hole: DataPiece | undefined): string => hole?.unescaped ?? hole?.text ?? '';

/** Moves past a hole, and returns the unquoted expansion that replaces it. */
export function readHole(scan: Scan): string {
  advance(scan);
  return referenceTo(dataOf(scan.holes.pop()), scan);
}

export function referenceTo(text: string, { variables, reader }: Scan): string {
  switch (reader) {
    case 'echo':
      return variables.echoReference(text);
    case 'echo -e':
      return variables.reference(text.replaceAll('\\', '\\\\'));
    case 'printf':
      return variables.reference(text.replace(/[\\%]/g, '$&$&'));
    case 'arithmetic':
      return variables.reference(wholeNumber(text));
    case undefined:
      return variables.reference(text);
  }
}

/** Arithmetic evaluates what a variable holds, and in bash that can run commands. */
export function wholeNumber(text: string): string {
  if (/^[+-]?\d+$/.test(text.trim())) return text.trim();
  const shown = JSON.stringify(truncate(text, 40));
  throw new TemplateError(
    `Only a whole number can go into shell arithmetic, but an output there is ${shown}.`,
  );
}

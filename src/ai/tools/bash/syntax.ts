/** The part of the shell's language that a model may use. */

export type Part =
  | { kind: 'text'; text: string }
  /** `*`, `?` or a plain `[…]`, outside quotes. */
  | { kind: 'wildcard'; text: string }
  | { kind: 'variable'; name: string; isQuoted: boolean }
  | { kind: 'substitution'; commands: Command[]; isQuoted: boolean };

export type Word = Part[];

export type Redirection =
  /** Between the standard streams, or to `/dev/null`. */
  { kind: 'harmless'; text: string } | { kind: 'read' | 'write'; operator: string; file: string };

export interface Command {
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

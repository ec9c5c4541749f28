export type Entries = Map<string, unknown>;
/** The entries of each namespace. Maps, so that no key is special. */
export type Contents = Map<string, Entries>;

export interface Format {
  /** Throws `Damage` for text that it cannot read in full. */
  parse(text: string): Contents;
  write(contents: Contents): string;
}

/** What is wrong with a memory file. The message is the cause, without a full stop; lines count from 1. */
export class Damage extends Error {
  constructor(
    readonly line: number,
    cause: string,
    readonly remedy = 'Correct that line',
  ) {
    super(cause);
  }
}

export function entriesOf(contents: Contents, namespace: string): Entries {
  const entries = contents.get(namespace) ?? new Map();
  contents.set(namespace, entries);
  return entries;
}

export const lineAt = (text: string, index: number): number =>
  text.slice(0, Math.max(0, index)).split(/\r\n|\r|\n/).length;

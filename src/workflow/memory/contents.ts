/** What the memory store and its file formats share. */

export type MemoryEntries = Map<string, unknown>;
/** The entries of each namespace. They are Maps, so that `__proto__` is a key like any other. */
export type MemoryContents = Map<string, MemoryEntries>;

export interface MemoryFormat {
  /** Throws `DamagedFileError` for text that it cannot read in full. */
  parse(text: string): MemoryContents;
  write(contents: MemoryContents): string;
}

/** A memory file cannot be parsed. The message is the cause, without a full stop. Lines count from 1. */
export class DamagedFileError extends Error {
  constructor(
    readonly line: number,
    cause: string,
    readonly remedy = 'Correct that line',
  ) {
    super(cause);
  }
}

/** Adds the namespace if it is missing. */
export function ensureNamespace(contents: MemoryContents, namespace: string): MemoryEntries {
  const entries = contents.get(namespace) ?? new Map();
  contents.set(namespace, entries);
  return entries;
}

export const lineAt = (text: string, index: number): number =>
  text.slice(0, Math.max(0, index)).split(/\r\n|\r|\n/).length;

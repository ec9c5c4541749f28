/**
 * The files of one version of a repository: a working directory or a commit. Paths are relative to its root,
 * with `/`. A tree never yields anything outside itself, under `.git`, or ignored by git.
 */
export interface Tree {
  /** The file's bytes, or undefined when the tree has no such file. Rejects when it could not find out, or for a file over `maxBytes`. */
  read(path: string, maxBytes?: number): Promise<Uint8Array | undefined>;
  list(): Promise<string[]>;
  /** Whether `list` leaves files out. GitHub lists at most 100,000 entries of a commit. */
  isListTruncated?(): Promise<boolean>;
  /** Reads many files as cheaply as the tree can. A file that could not be read comes without `bytes`. */
  readAll(paths: string[]): AsyncIterable<{ path: string; bytes?: Uint8Array }>;
}

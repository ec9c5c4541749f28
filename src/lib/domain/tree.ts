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
  /** A fast search: the text files with one of the `extensions` that hold any of the identifiers `words`, with those that they hold. */
  findWords?(words: string[], extensions: string[]): Promise<Map<string, Set<string>>>;
  /**
   * Only on a tree whose reads can cost a request: the closest that the checkout has, which costs none. Its
   * unchanged files may be those of another commit. Undefined without a checkout.
   */
  checkedOut?(): Promise<Tree | undefined>;
}

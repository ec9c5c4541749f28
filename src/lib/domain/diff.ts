export type FileStatus = 'added' | 'modified' | 'removed' | 'renamed';

export interface ChangedFile {
  filename: string;
  previousFilename?: string;
  status: FileStatus;
  additions: number;
  deletions: number;
  changes: number;
  /** The hunks, from the first `@@`, as GitHub gives them. Absent when no line changed or none could be had. */
  patch?: string;
  /** Why there is no patch, if that is known. */
  whyUnread?: string;
  /** Set for what is not an ordinary text file. */
  kind?: 'binary' | 'submodule' | 'symlink';
  /** Git file modes, such as `100644`, when they differ. */
  mode?: { from: string; to: string };
}

/** GitHub's names for the two sides of a diff: the base is `LEFT`, the head is `RIGHT`. */
export type Side = 'LEFT' | 'RIGHT';

/** Lines count from 1. `text` has neither the leading sign nor the line ending. */
export interface DiffLine {
  kind: 'added' | 'removed' | 'context';
  text: string;
  oldLine?: number;
  newLine?: number;
  ending: '\n' | '\r\n' | '';
}

export interface Hunk {
  /** The enclosing function or section that git prints after the second `@@`. */
  heading: string;
  lines: DiffLine[];
}

/** For a file whose content cannot be had. */
export const BINARY_NAME =
  /\.(png|jpe?g|gif|webp|avif|ico|icns|bmp|tiff?|psd|pdf|zip|gz|tgz|bz2|xz|zst|7z|jar|war|whl|woff2?|ttf|otf|eot|mp[34]|mov|webm|wav|ogg|wasm|exe|dll|so|dylib|class|pyc|bin|sqlite3?|parquet|docx?|xlsx?|pptx?)$/i;

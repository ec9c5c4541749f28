import type { Finding } from '../../lib/domain/issue.js';

/** Replaces the UTF-16 units from `start` up to `end`. */
export interface Edit {
  start: number;
  end: number;
  text: string;
}

/** A file as the tool saw it, byte-order mark included. */
export interface Source {
  text: string;
  /** The offset of each line. */
  starts: number[];
}

/** What a tool reported, with `file` spelled as the tool spelled it. */
export interface Diagnostic extends Omit<Finding, 'replacement' | 'category'> {
  category?: string;
  /** The tool's fix as edits to the file's text. Undefined if it does not apply. */
  fix?: (source: Source) => (Edit | undefined)[] | undefined;
  /** `file` may be mere text that resembles a path, so it counts only if there is such a file. */
  isDoubtful?: boolean;
}

/** Yields undefined when the text is not in its format. */
export type Parser = (text: string) => Diagnostic[] | undefined;

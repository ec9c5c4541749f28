import type { Finding } from '../../core/issue.js';

/** Replaces the UTF-16 units from `start` up to `end`. */
export interface Edit {
  start: number;
  end: number;
  text: string;
}

/** What a tool reported, with `file` spelled as the tool spelled it. */
export interface Diagnostic extends Omit<Finding, 'replacement' | 'category'> {
  category?: string;
  /** The tool's fix as edits to the file's text, byte-order mark included. Undefined if it does not apply. */
  fix?: (source: string) => (Edit | undefined)[] | undefined;
  /** `file` may be mere text that resembles a path, so it counts only if there is such a file. */
  isDoubtful?: boolean;
}

/** Yields undefined when the text is not in its format. */
export type Parser = (text: string) => Diagnostic[] | undefined;

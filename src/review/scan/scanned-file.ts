import type { ChangedFile, Hunk } from '../../lib/domain/diff.js';
import { hunksOf, wholeText } from '../../lib/domain/hunks.js';
import { once } from '../../lib/util/values.js';
import { sideOf, versionsOf, type Versions } from './versions.js';

/** Consecutive lines of the new file, the first of which is number `firstLine`. */
export interface Passage {
  firstLine: number;
  lines: string[];
}

export interface ScannedFile {
  path: string;
  isNew: boolean;
  hunks: Hunk[];
  /** The text of each added line, by its number. */
  added: Map<number, string>;
  /** What the patch shows of the new file. */
  excerpts: Passage[];
  /** The whole file before and after, if it can be had. May cost a read. */
  versions(): Promise<Versions | undefined>;
  /** The whole new file as one passage, or else the excerpts. May cost a read. */
  passages(): Promise<Passage[]>;
}

export function scannedFile(file: ChangedFile, read: () => Promise<string | undefined>): ScannedFile {
  const hunks = hunksOf(file);
  const isNew = file.status === 'added';
  const added = new Map<number, string>();
  const excerpts: Passage[] = [];
  for (const hunk of hunks) {
    const firstLine = hunk.lines.find((line) => line.kind !== 'removed')?.newLine;
    if (firstLine) excerpts.push({ firstLine, lines: sideOf(hunk, 'after') });
    for (const { kind, newLine, text } of hunk.lines)
      if (kind === 'added' && newLine) added.set(newLine, text);
  }

  const versions = once(async () => {
    const text = wholeText(file) ?? (await read());
    return text === undefined ? undefined : versionsOf(text, hunks);
  });
  const passages = async (): Promise<Passage[]> => {
    const whole = await versions();
    return whole ? [{ firstLine: 1, lines: whole.after }] : excerpts;
  };
  return { path: file.filename, isNew, hunks, added, excerpts, versions, passages };
}

export function addsLine(file: ScannedFile, pattern: RegExp): boolean {
  for (const text of file.added.values()) if (pattern.test(text)) return true;
  return false;
}

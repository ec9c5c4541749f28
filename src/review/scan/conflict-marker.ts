import { once } from '../../lib/util/values.js';
import { isFixture, isProse, isScript } from './file-kinds.js';
import { bareCode } from './javascript.js';
import type { Hit, Rule } from './rule.js';
import { addsLine, type Passage, type ScannedFile } from './scanned-file.js';

const EDGE = /^\ufeff?(?:<{7}|>{7})(?: \S.*)?$/;
/** Prompts for coding models borrow the markers to describe edits. */
const EDIT_FORMAT = /^.{7} (?:SEARCH|REPLACE|ORIGINAL|UPDATED)$/;

/** Indexes into a passage. A half-resolved conflict lacks one end. */
interface Conflict {
  start?: number;
  end?: number;
}

export const conflictMarker: Rule = async (file) => {
  if (!addsLine(file, EDGE)) return [];
  const passages = await file.passages();
  const isSplit = passages.length > 1;
  let isOpen = false;
  return passages.flatMap((passage) => {
    const quoted = once(() => quotedLines(file.path, passage));
    return conflictsIn(passage.lines).flatMap((conflict): Hit[] => {
      const continuesLast = isOpen && conflict.start === undefined;
      isOpen = conflict.end === undefined;
      const at = [conflict.start, conflict.end].find(
        (index) => index !== undefined && file.added.has(passage.firstLine + index),
      );
      if (at === undefined || continuesLast) return [];
      // Seven angle brackets alone can be a ruler or a deeply nested quotation.
      const isLone = conflict.start === undefined || conflict.end === undefined;
      const marker = passage.lines[at] ?? '';
      if (isLone && (marker.length === 7 || (isProse(file.path) && !isSplit && !namesCommit(marker))))
        return [];
      if ((isFixture(file.path) || quoted()[at]) && !surroundsOldText(file, passage, conflict)) return [];
      return [
        {
          line: passage.firstLine + at,
          severity: 'error',
          category: 'logic',
          message: "A merge conflict was committed unresolved, so git's markers are now part of the file.",
          suggestion: 'Keep the right version of these lines and delete the markers.',
        },
      ];
    });
  });
};

const namesCommit = (marker: string): boolean => /^.{7} (?:HEAD$|[\da-f]{7,40}\b|\S+\/\S+$)/.test(marker);

function conflictsIn(lines: string[]): Conflict[] {
  const conflicts: Conflict[] = [];
  lines.forEach((line, index) => {
    if (!EDGE.test(line) || EDIT_FORMAT.test(line)) return;
    const last = conflicts.at(-1);
    if (line.startsWith('<')) conflicts.push({ start: index });
    else if (last && last.end === undefined) last.end = index;
    else conflicts.push({ end: index });
  });
  return conflicts;
}

/** An example is written in one go, whereas git puts its markers around what was there. */
function surroundsOldText(
  file: ScannedFile,
  { firstLine, lines }: Passage,
  { start, end }: Conflict,
): boolean {
  if (start === undefined || end === undefined) return false;
  const isAdded = (index: number): boolean => file.added.has(firstLine + index);
  const keepsLine = lines.slice(start, end).some((line, at) => /\w/.test(line) && !isAdded(start + at));
  return isAdded(start) && isAdded(end) && keepsLine;
}

/** For each line, whether it starts inside a code fence, a comment or a string. */
function quotedLines(path: string, passage: Passage): boolean[] {
  if (isScript(path))
    return bareCode(path, passage)
      .split('\n')
      .map((line) => !/^[<>]/.test(line));
  if (/\.(adoc|asciidoc)$/.test(path)) return between(passage.lines, /^(?:-{4,}|\.{4,}|`{3,})/g);
  if (isProse(path)) return between(passage.lines, /(?<=^\s{0,12})(?:`{3,}(?=[^`]*$)|~{3,})/g);
  if (path.endsWith('.go')) return between(passage.lines, /`/g);
  return between(passage.lines, /"""|'''/g);
}

function between(lines: string[], delimiter: RegExp): boolean[] {
  let open: string | undefined;
  return lines.map((line) => {
    const startsInside = open !== undefined;
    for (const [mark] of line.matchAll(delimiter)) {
      if (open === undefined) open = mark;
      else if (mark.startsWith(open)) open = undefined;
    }
    return startsInside;
  });
}

import { once } from '../../lib/util/values.js';
import { isFixture, isProse, isScript } from './file-kinds.js';
import { blankNonCode } from './javascript-rules.js';
import { addsLine, type Excerpt, type RuleFinding, type ScannedFile, type ScanRule } from './scanned-file.js';

const OUTER_MARKER = /^\ufeff?(?:<{7}|>{7})(?: \S.*)?$/;
/** Prompts for coding models borrow the markers to describe edits. */
const EDIT_FORMAT = /^.{7} (?:SEARCH|REPLACE|ORIGINAL|UPDATED)$/;

/** Indexes into an excerpt's lines. A half-resolved conflict lacks one of them. */
interface Conflict {
  start?: number;
  end?: number;
}

export const conflictMarkerRule: ScanRule = async (file) => {
  if (!addsLine(file, OUTER_MARKER)) return [];
  const excerpts = await file.fullestExcerpts();
  const isSplit = excerpts.length > 1;
  let isOpen = false;
  return excerpts.flatMap((excerpt) => {
    const quoted = once(() => quotedLines(file.path, excerpt));
    return findConflicts(excerpt.lines).flatMap((conflict): RuleFinding[] => {
      const continuesLast = isOpen && conflict.start === undefined;
      isOpen = conflict.end === undefined;
      const at = [conflict.start, conflict.end].find(
        (index) => index !== undefined && file.added.has(excerpt.firstLine + index),
      );
      if (at === undefined || continuesLast) return [];
      // Seven angle brackets alone can be a ruler or a deeply nested quotation.
      const isLone = conflict.start === undefined || conflict.end === undefined;
      const marker = excerpt.lines[at] ?? '';
      if (isLone && (marker.length === 7 || (isProse(file.path) && !isSplit && !namesCommit(marker))))
        return [];
      if ((isFixture(file.path) || quoted()[at]) && !surroundsOldText(file, excerpt, conflict)) return [];
      return [
        {
          line: excerpt.firstLine + at,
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

function findConflicts(lines: string[]): Conflict[] {
  const conflicts: Conflict[] = [];
  lines.forEach((line, index) => {
    if (!OUTER_MARKER.test(line) || EDIT_FORMAT.test(line)) return;
    const last = conflicts.at(-1);
    if (line.startsWith('<')) conflicts.push({ start: index });
    else if (last && last.end === undefined) last.end = index;
    else conflicts.push({ end: index });
  });
  return conflicts;
}

/** Tells a real conflict from an example: git adds markers around existing lines, but an example is all new. */
function surroundsOldText(
  file: ScannedFile,
  { firstLine, lines }: Excerpt,
  { start, end }: Conflict,
): boolean {
  if (start === undefined || end === undefined) return false;
  const isAdded = (index: number): boolean => file.added.has(firstLine + index);
  const keepsLine = lines.slice(start, end).some((line, at) => /\w/.test(line) && !isAdded(start + at));
  return isAdded(start) && isAdded(end) && keepsLine;
}

/** For each line, whether it starts inside a code fence, a comment or a string. */
function quotedLines(path: string, excerpt: Excerpt): boolean[] {
  if (isScript(path))
    return blankNonCode(path, excerpt)
      .split('\n')
      .map((line) => !/^[<>]/.test(line));
  if (/\.(adoc|asciidoc)$/.test(path))
    return linesInsideDelimiters(excerpt.lines, /^(?:-{4}-*|\.{4}\.*|`{3,})/g);
  if (isProse(path)) return linesInsideDelimiters(excerpt.lines, /(?<=^\s{0,12})(?:`{3,}(?=[^`]*$)|~{3,})/g);
  if (path.endsWith('.go')) return linesInsideDelimiters(excerpt.lines, /`/g);
  return linesInsideDelimiters(excerpt.lines, /"""|'''/g);
}

function linesInsideDelimiters(lines: string[], delimiter: RegExp): boolean[] {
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

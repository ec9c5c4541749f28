import type { ChangedFile } from '../../core/diff.js';
import { hunksOf } from '../../core/hunks.js';
import type { Finding } from '../../core/issue.js';
import { once } from '../../core/values.js';

export type FilterMode = 'added' | 'diff_context' | 'file' | 'nofilter';

/**
 * Keeps the findings that concern the change. A range counts if any of its lines does. A finding about a whole
 * changed file is kept, as is any in an edited file whose patch is missing, since nothing shows that it is old.
 */
export function filterFindings(findings: Finding[], files: ChangedFile[], mode: FilterMode): Finding[] {
  if (mode === 'nofilter') return findings;
  const changed = new Map(
    files
      .filter(({ status }) => status !== 'removed')
      .map((file) => [file.filename, { file, lines: once(() => linesOf(file, mode)) }]),
  );
  return findings.filter(({ file: path, line, endLine = line }) => {
    const entry = changed.get(path);
    if (!entry) return false;
    if (mode === 'file' || line === 0) return true;
    if (entry.file.patch === undefined) return entry.file.additions > 0;
    const lines = entry.lines();
    return endLine > line ? [...lines].some((at) => at >= line && at <= endLine) : lines.has(line);
  });
}

function linesOf(file: ChangedFile, mode: FilterMode): Set<number> {
  const lines = hunksOf(file).flatMap((hunk) => hunk.lines);
  return new Set(
    lines.flatMap(({ kind, newLine }) =>
      newLine && (kind === 'added' || mode !== 'added') ? [newLine] : [],
    ),
  );
}

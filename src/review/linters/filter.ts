import type { ChangedFile } from '../../lib/domain/diff.js';
import type { Finding } from '../../lib/domain/issue.js';
import { lastAtMost } from '../../lib/util/line-index.js';
import { once } from '../../lib/util/values.js';
import { diffLines } from '../input/change.js';
import { respeller } from './paths.js';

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
  const nameOf = respeller(files.map(({ filename }) => filename));
  const named = findings.map((finding) => ({ ...finding, file: nameOf(finding.file) }));
  return named.filter(({ file: path, line, endLine = line }) => {
    const entry = changed.get(path);
    if (!entry) return false;
    if (mode === 'file' || line === 0) return true;
    if (entry.file.patch === undefined) return entry.file.additions > 0;
    const lines = entry.lines();
    return (lines[lastAtMost(lines, Math.max(line, endLine))] ?? 0) >= line;
  });
}

const linesOf = (file: ChangedFile, mode: FilterMode): number[] =>
  diffLines(file)
    .flatMap(({ kind, newLine }) => (newLine && (kind === 'added' || mode !== 'added') ? newLine : []))
    .sort((a, b) => a - b);

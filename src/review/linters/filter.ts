import type { ChangedFile } from '../../lib/domain/diff.js';
import { hasFile, type Finding } from '../../lib/domain/issue.js';
import { lastIndexAtMost } from '../../lib/util/text.js';
import { groupBy, once } from '../../lib/util/values.js';
import { diffLines } from '../input/change.js';

type FilterMode = 'added' | 'diff_context' | 'file' | 'nofilter';

/**
 * Keeps the findings that concern the change. A range counts if any of its lines does. A finding about a whole
 * changed file is kept, as is any in an edited file whose patch is missing, since nothing shows that it is old.
 */
export function filterFindings(findings: Finding[], files: ChangedFile[], mode: FilterMode): Finding[] {
  if (mode === 'nofilter') return findings;
  const changed = new Map(
    files
      .filter(({ status }) => status !== 'removed')
      .map((file) => [file.filename, { file, lines: once(() => linesToKeep(file, mode)) }]),
  );
  const nameOf = knownPathResolver(files.map(({ filename }) => filename));
  const named = findings.map((finding) => ({ ...finding, file: nameOf(finding.file) }));
  return named.filter(({ file: path, line, endLine = line }) => {
    const entry = changed.get(path);
    if (!entry) return false;
    if (mode === 'file' || line === 0) return true;
    if (entry.file.patch === undefined) return entry.file.additions > 0;
    const lines = entry.lines();
    return (lines[lastIndexAtMost(lines, Math.max(line, endLine))] ?? 0) >= line;
  });
}

const linesToKeep = (file: ChangedFile, mode: FilterMode): number[] =>
  diffLines(file)
    .flatMap(({ kind, newLine }) => (newLine && (kind === 'added' || mode !== 'added') ? newLine : []))
    .sort((a, b) => a - b);

/**
 * Maps a reported path to its spelling in `known`. macOS may store an accent separately from its letter, and a tool
 * that prints in a legacy code page loses all non-ASCII characters.
 */
function knownPathResolver(known: string[]): (path: string) => string {
  const composed = (path: string): string => path.normalize();
  const garbled = (path: string): string => path.replace(/[^\0-\x7f]+/g, '\ufffd');
  const [byComposed, byGarbled] = [groupBy(known, composed), groupBy(known, garbled)];
  return (path) => {
    const alike = path.includes('\ufffd') ? byGarbled.get(garbled(path)) : byComposed.get(composed(path));
    const [only = path, another] = alike ?? [];
    return another ? path : only;
  };
}

/**
 * Finds the file of each finding. A tool in a container, or after a `cd`, prints paths from another folder, so a
 * path that does not exist is matched to the one changed file that ends the same way.
 */
export function locateFindings(
  findings: Finding[],
  files: ChangedFile[],
  exists: (path: string) => boolean,
): { located: Finding[]; unknown: Finding[] } {
  const paths = files.map(({ filename }) => filename);
  const [changed, nameOf] = [new Set(paths), knownPathResolver(paths)];
  const [located, unknown]: [Finding[], Finding[]] = [[], []];
  for (const [path, group] of groupBy(findings, ({ file }) => file)) {
    const isKnown = !hasFile({ file: path }) || changed.has(nameOf(path)) || exists(path);
    const matches = isKnown
      ? [path]
      : paths.filter((name) => name.endsWith(`/${path}`) || path.endsWith(`/${name}`));
    const [file] = matches;
    for (const finding of group) {
      if (file !== undefined && matches.length === 1) located.push({ ...finding, file });
      else unknown.push(finding);
    }
  }
  return { located, unknown };
}

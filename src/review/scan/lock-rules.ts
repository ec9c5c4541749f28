/** The `lockfile-host` and `lockfile-integrity` rules. They compare each package with what it was before the change. */
import { plural } from '../../lib/util/text.js';
import { groupBy, unique } from '../../lib/util/values.js';
import { isFixture } from './file-kinds.js';
import { lockFormatOf, type LockEntry } from './lock-entries.js';
import { hunkLines, type RuleFinding, type ScannedFile, type ScanRule } from './scanned-file.js';

/** A package that is in both versions. A lock file can have several entries with one name. */
interface KeptPackage {
  entry: LockEntry;
  earlier: LockEntry[];
}

async function keptPackages(file: ScannedFile): Promise<KeptPackage[]> {
  const format = lockFormatOf(file.path);
  if (!format || file.isNew || isFixture(file.path)) return [];
  const whole = await file.versions();
  // A hunk can cut an entry short, so it is compared only with its own other side.
  const parts = whole
    ? [{ ...whole, firstLine: 1 }]
    : file.hunks.map((hunk) => ({
        before: hunkLines(hunk, 'before'),
        after: hunkLines(hunk, 'after'),
        firstLine: hunk.lines.find(({ newLine }) => newLine)?.newLine ?? 1,
      }));
  return parts.flatMap(({ before, after, firstLine }) => {
    const byName = groupBy(format.read({ firstLine, lines: before }), ({ name }) => name);
    return format.read({ firstLine, lines: after }).flatMap((entry) => {
      const earlier = byName.get(entry.name);
      return earlier ? [{ entry, earlier }] : [];
    });
  });
}

const hostsOf = (entries: LockEntry[]): string[] =>
  entries.flatMap(({ sources }) => sources.map(({ host }) => host));

const changedLine = (file: ScannedFile, lines: number[]): number =>
  lines.find((line) => file.added.has(line)) ?? lines[0] ?? 0;

function listNames(packages: { entry: LockEntry }[]): string {
  const names = unique(packages.map(({ entry }) => `\`${entry.name}\``));
  const more = names.length > 3 ? ` and ${plural(names.length - 3, 'more package')}` : '';
  return names.slice(0, 3).join(', ') + more;
}

export const lockHostRule: ScanRule = async (file) => {
  const kept = await keptPackages(file);
  const usualHosts = new Set([
    lockFormatOf(file.path)?.registry,
    ...hostsOf(kept.flatMap(({ earlier }) => earlier)),
  ]);
  const moves = kept.flatMap(({ entry, earlier }) => {
    const from = hostsOf(earlier);
    const isNew = (host: string): boolean => (from.length > 0 ? !from.includes(host) : !usualHosts.has(host));
    return entry.sources.filter(({ host }) => isNew(host)).map((source) => ({ ...source, entry, from }));
  });
  return Array.from(
    groupBy(moves, ({ host }) => host),
    ([host, moved]): RuleFinding => {
      const from = unique(moved.flatMap(({ from }) => from)).map((name) => `\`${name}\``);
      return {
        line: changedLine(
          file,
          moved.flatMap(({ line, entry }) => [line, ...entry.lines]),
        ),
        severity: 'warning',
        category: 'security',
        message: `The source of ${listNames(moved)} moves from ${from.slice(0, 3).join(', ') || 'the default registry'} to \`${host}\`, which now supplies the code that is installed.`,
        suggestion:
          'Check that the move is intended. If not, write the lock file again with the usual registry.',
      };
    },
  );
};

export const lockIntegrityRule: ScanRule = async (file) => {
  const lost = (await keptPackages(file)).filter(
    ({ entry, earlier }) =>
      !entry.hasHash &&
      !entry.needsNoHash &&
      earlier.some(({ hasHash }) => hasHash) &&
      earlier.every(({ hasHash, needsNoHash }) => hasHash || needsNoHash),
  );
  if (lost.length === 0) return [];
  return [
    {
      line: changedLine(
        file,
        lost.flatMap(({ entry }) => entry.lines),
      ),
      severity: 'warning',
      category: 'security',
      message: `The integrity hash of ${listNames(lost)} is gone, so an altered download would be installed unnoticed.`,
      suggestion: 'Restore the lock file, and let the package manager update it again.',
    },
  ];
};

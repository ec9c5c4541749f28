import type { Coverage, FileNote } from './result.js';
import { unique } from '../util/values.js';

/** What several reviewers covered together. A file counts as reviewed only if none of them missed it. */
export function mergeCoverage(all: (Coverage | undefined)[]): Coverage | undefined {
  const ledgers = all.filter((coverage) => coverage !== undefined);
  if (ledgers.length <= 1) return ledgers[0];
  const placed = new Set<string>();
  const isNew = (file: string): boolean => !placed.has(file) && Boolean(placed.add(file));
  const notes = (list: FileNote[]): FileNote[] => list.filter(({ file }) => isNew(file));
  const unreviewed = notes(ledgers.flatMap((ledger) => ledger.unreviewed));
  const reviewed = unique(ledgers.flatMap((ledger) => ledger.reviewed)).filter(isNew);
  const unchanged = unique(ledgers.flatMap((ledger) => ledger.unchanged)).filter(isNew);
  return { reviewed, unchanged, unreviewed, excluded: notes(ledgers.flatMap((ledger) => ledger.excluded)) };
}

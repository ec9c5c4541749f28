/** Merges what several executions or steps report beside their output. */
import { unique } from '../util/values.js';
import type { Coverage, Evidence, FileNote } from './coverage.js';
import type { Learning } from './lookups.js';
import type { StepNotes } from './result.js';
import { addUsage, NO_USAGE } from './usage.js';

/** The notes of several executions as one. */
export function mergeNotes(all: StepNotes[]): StepNotes {
  const contents = all.flatMap(({ content }) => (content?.length ? [content] : []));
  return {
    content: contents.flatMap((parts, index) =>
      index ? [{ text: '\n\n', authored: true }, ...parts] : parts,
    ),
    coverage: mergeCoverage(all.map((notes) => notes.coverage)),
    evidence: mergeEvidence(all.flatMap((notes) => notes.evidence ?? [])),
    dropped: all.flatMap((notes) => notes.dropped ?? []),
    notices: unique(all.flatMap((notes) => notes.notices ?? [])),
    ...(all.some((notes) => notes.hasBrokenCondition) && { hasBrokenCondition: true }),
    missingKey: all.find((notes) => notes.missingKey)?.missingKey,
    remarks: all.flatMap((notes) => notes.remarks ?? []),
    learnings: mergeLearnings(all),
    reviewCache: all.length === 1 ? all[0]?.reviewCache : undefined,
    ...mergeUsage(all),
  };
}

export function mergeEvidence(all: Evidence[]): Evidence | undefined {
  if (all.length <= 1) return all[0];
  const { commit, gap } =
    all.find((evidence) => evidence.gap) ?? all.find((evidence) => evidence.commit) ?? {};
  const hasUnknownPaths = all.some((evidence) => evidence.hasUnknownPaths) || undefined;
  const hasNoCheckout = all.some((evidence) => evidence.hasNoCheckout) || undefined;
  return {
    commit,
    gap,
    hasUnknownPaths,
    hasNoCheckout,
    shown: all.find((evidence) => evidence.shown)?.shown,
  };
}

export const mergeLearnings = (all: StepNotes[]): Learning[] => [
  ...new Map(
    all.flatMap((notes) => notes.learnings ?? []).map((learning) => [learning.text, learning]),
  ).values(),
];

export type StepUsage = Required<Pick<StepNotes, 'usage' | 'models'>> & Pick<StepNotes, 'modelLimitations'>;

export function mergeUsage(all: StepNotes[]): StepUsage {
  const modelLimitations = unique(all.flatMap((notes) => notes.modelLimitations ?? []));
  return {
    usage: all.reduce((total, notes) => addUsage(total, notes.usage ?? NO_USAGE), NO_USAGE),
    models: unique(all.flatMap((notes) => notes.models ?? [])),
    ...(modelLimitations.length > 0 && { modelLimitations }),
  };
}

/** The coverage of several steps together. A file counts as reviewed only if no step missed it. */
export function mergeCoverage(all: (Coverage | undefined)[]): Coverage | undefined {
  const present = all.filter((coverage) => coverage !== undefined);
  if (present.length <= 1) return present[0];
  const placed = new Set<string>();
  const isNew = (file: string): boolean => !placed.has(file) && Boolean(placed.add(file));
  const notes = (list: FileNote[]): FileNote[] => list.filter(({ file }) => isNew(file));
  const unreviewed = notes(present.flatMap((coverage) => coverage.unreviewed));
  const reviewed = unique(present.flatMap((coverage) => coverage.reviewed)).filter(isNew);
  const unchanged = unique(present.flatMap((coverage) => coverage.unchanged)).filter(isNew);
  const excluded = notes(present.flatMap((coverage) => coverage.excluded));
  const guessed = new Map(
    present.flatMap((coverage) => coverage.guessed ?? []).map((note) => [note.file, note]),
  );
  return {
    reviewed,
    unchanged,
    unreviewed,
    excluded,
    ...(guessed.size > 0 && { guessed: [...guessed.values()] }),
  };
}

import { mergeCoverage } from './coverage.js';
import type { StepNotes } from './result.js';
import type { Learning } from './surroundings.js';
import { addUsage, NO_USAGE } from './usage.js';
import { unique } from '../util/values.js';

/** The notes of several executions as one. */
export function mergeNotes(all: StepNotes[]): StepNotes {
  const contents = all.flatMap(({ content }) => (content?.length ? [content] : []));
  return {
    content: contents.flatMap((parts, index) =>
      index ? [{ text: '\n\n', authored: true }, ...parts] : parts,
    ),
    coverage: mergeCoverage(all.map((notes) => notes.coverage)),
    dropped: all.flatMap((notes) => notes.dropped ?? []),
    learnings: mergeLearnings(all),
    basis: all.length === 1 ? all[0]?.basis : undefined,
    ...mergeSpending(all),
  };
}

export const mergeLearnings = (all: StepNotes[]): Learning[] => [
  ...new Map(
    all.flatMap((notes) => notes.learnings ?? []).map((learning) => [learning.text, learning]),
  ).values(),
];

export function mergeSpending(all: StepNotes[]): Required<Pick<StepNotes, 'usage' | 'models'>> {
  return {
    usage: all.reduce((total, notes) => addUsage(total, notes.usage ?? NO_USAGE), NO_USAGE),
    models: unique(all.flatMap((notes) => notes.models ?? [])),
  };
}

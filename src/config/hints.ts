/** What to suggest for a name that is not among the known ones. */
import { nearest } from '../lib/util/nearest.js';

const MAX_CHOICES = 30;
const MAX_HINTS = 100;

export function didYouMean(word: string, known: readonly string[]): string | undefined {
  const guess = nearest(word, known);
  return guess === undefined ? undefined : `Did you mean "${guess}"?`;
}

export const chooseFrom = (word: string, known: readonly string[]): string =>
  didYouMean(word, known) ?? `Choose from: ${known.slice(0, MAX_CHOICES).join(', ')}.`;

export type Hinter = (word: string) => string | undefined;

/** `chooseFrom` for a list that may be long. Each hint reads all of it, so only the first words get one. */
export function hinterFor(known: readonly string[]): Hinter {
  const hints = new Map<string, string>();
  return (word) => {
    if (!hints.has(word) && hints.size < MAX_HINTS) hints.set(word, chooseFrom(word, known));
    return hints.get(word);
  };
}

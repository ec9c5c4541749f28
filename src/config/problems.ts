/** Helps to report the problems of a config: fatal errors, sorting and "Did you mean" hints. */
import { ProblemsError, type Position, type Problem } from '../lib/domain/problem.js';
import { closestMatch } from '../lib/util/closest-match.js';
import { plural } from '../lib/util/text.js';

const MAX_LISTED = 1000;

/** An error that stops the load at once, because any further problems would be misleading. */
export const configError = (at: Position | undefined, message: string, hint?: string): ProblemsError =>
  new ProblemsError([{ severity: 'error', at, message, hint }]);

const fileOf = ({ at }: Problem): string => at?.source.name ?? '';

const byPosition = (a: Problem, b: Problem): number =>
  Number(fileOf(a) > fileOf(b)) - Number(fileOf(a) < fileOf(b)) || (a.at?.start ?? 0) - (b.at?.start ?? 0);

const severityRank = ({ severity, kind }: Problem): number =>
  severity === 'error' ? 2 : kind === 'advice' ? 0 : 1;

/**
 * Sorts problems by file and position, and removes duplicates (a wrong type or a shared base file causes them).
 * Above `MAX_LISTED`, the most severe problems are listed and the rest are only counted.
 */
export function sortProblems(problems: Problem[]): Problem[] {
  const distinct = new Map(problems.map((p) => [`${fileOf(p)}:${p.at?.start}:${p.message}`, p]));
  const ranked = [...distinct.values()].sort(byPosition);
  if (ranked.length <= MAX_LISTED) return ranked;
  const unlisted = ranked.sort((a, b) => severityRank(b) - severityRank(a)).splice(MAX_LISTED);
  const { severity, kind } = unlisted[0] as Problem;
  const message = `${plural(unlisted.length, 'more problem is', 'more problems are')} not listed.`;
  return [
    ...ranked.sort(byPosition),
    { severity, kind, message, hint: 'Mend those above, and check again.' },
  ];
}

const MAX_CHOICES = 30;
const MAX_HINTS = 100;

export function didYouMean(word: string, known: readonly string[]): string | undefined {
  const guess = closestMatch(word, known);
  return guess === undefined ? undefined : `Did you mean "${guess}"?`;
}

export const chooseFrom = (word: string, known: readonly string[]): string =>
  didYouMean(word, known) ?? `Choose from: ${known.slice(0, MAX_CHOICES).join(', ')}.`;

export type HintFunction = (word: string) => string | undefined;

/** `chooseFrom` for a long list. Each hint searches the whole list, so only the first `MAX_HINTS` words get a hint. */
export function createHintFunction(known: readonly string[]): HintFunction {
  const hints = new Map<string, string>();
  return (word) => {
    if (!hints.has(word) && hints.size < MAX_HINTS) hints.set(word, chooseFrom(word, known));
    return hints.get(word);
  };
}

import { ProblemsError, type Position, type Problem } from '../lib/domain/problem.js';
import { plural } from '../lib/util/text.js';

const MAX_LISTED = 1000;

/** For a mistake after which reading on would only mislead. */
export const refusal = (at: Position | undefined, message: string, hint?: string): ProblemsError =>
  new ProblemsError([{ severity: 'error', at, message, hint }]);

const fileOf = ({ at }: Problem): string => at?.source.name ?? '';

const byPlace = (a: Problem, b: Problem): number =>
  Number(fileOf(a) > fileOf(b)) - Number(fileOf(a) < fileOf(b)) || (a.at?.start ?? 0) - (b.at?.start ?? 0);

const gravityOf = ({ severity, kind }: Problem): number =>
  severity === 'error' ? 2 : kind === 'advice' ? 0 : 1;

/**
 * In reading order, and without the repeats that a value of the wrong type and a shared base file both cause.
 * Of very many, the gravest are listed and the rest are counted.
 */
export function listProblems(problems: Problem[]): Problem[] {
  const distinct = new Map(problems.map((p) => [`${fileOf(p)}:${p.at?.start}:${p.message}`, p]));
  const ranked = [...distinct.values()].sort(byPlace);
  if (ranked.length <= MAX_LISTED) return ranked;
  const unlisted = ranked.sort((a, b) => gravityOf(b) - gravityOf(a)).splice(MAX_LISTED);
  const { severity, kind } = unlisted[0] as Problem;
  const message = `${plural(unlisted.length, 'more problem is', 'more problems are')} not listed.`;
  return [...ranked.sort(byPlace), { severity, kind, message, hint: 'Mend those above, and check again.' }];
}

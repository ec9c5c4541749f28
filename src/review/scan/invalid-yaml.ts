import { sum } from '../../lib/util/values.js';
import { type Break, breakInHunks, isExempt, placed, syntaxHit } from './broken-file.js';
import { isWorkflow, isYaml } from './file-kinds.js';
import type { Rule } from './rule.js';
import type { ScannedFile } from './scanned-file.js';

/** Parsing takes about a hundred times a file's size in memory, so larger files are judged by their hunks. */
const MAX_PARSED_LENGTH = 200_000;

export const invalidYaml: Rule = async (file) => {
  if (!isYaml(file.path) || /[-.]lock\.ya?ml$/.test(file.path)) return [];
  const broken = isExempt(file, !isWorkflow(file.path)) ? undefined : await findBreak(file);
  return broken ? [syntaxHit('YAML', broken)] : [];
};

async function findBreak(file: ScannedFile): Promise<Break | undefined> {
  const [versions, { yamlProblem, yamlExcerptProblem }] = await Promise.all([
    file.versions(),
    import('./yaml-syntax.js'),
  ]);
  const fits = (lines: string[]): boolean => sum(lines.map((line) => line.length + 1)) <= MAX_PARSED_LENGTH;
  if (versions && fits(versions.after)) {
    const problem = yamlProblem(versions.after);
    return problem && fits(versions.before) && !yamlProblem(versions.before)
      ? placed(file, problem)
      : undefined;
  }
  // An excerpt without keys may lie inside a block of text, where anything goes.
  const hasKeys = (old: string[]): boolean =>
    old.filter((line) => /^[\s-]*[\w./-]+:(\s|$)/.test(line)).length > 1;
  return breakInHunks(file, (excerpt) => (fits(excerpt) ? yamlExcerptProblem(excerpt) : undefined), hasKeys);
}

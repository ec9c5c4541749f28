import type { DiffLine } from '../../lib/domain/diff.js';
import { isFixture, isTest } from './file-kinds.js';
import type { Hit } from './rule.js';
import type { ScannedFile } from './scanned-file.js';
import { sideOf } from './versions.js';

/** `index` counts lines from 0. `reason` never quotes the file, which may hold secrets. */
export interface SyntaxProblem {
  index: number;
  reason: string;
}

export interface Break {
  line: number;
  reason: string;
}

const NAMED_AS_BROKEN = /(^|[/._-])(invalid|broken|bad|malformed|corrupt(ed)?|unparse?able)([/._-]|$)/i;
const TEMPLATE_TAG = /(?<!\$)\{\{|\{%|<%/;

/** Whether the file is not meant to parse as it stands: a test's input, or a template. */
export function isExempt({ path, isNew, added }: ScannedFile, mayBeTemplate: boolean): boolean {
  const forTests = isFixture(path) || isTest(path);
  if (isNew ? forTests : forTests && NAMED_AS_BROKEN.test(path)) return true;
  if (isNew && NAMED_AS_BROKEN.test(path) && /(^|\/)(examples?|samples?|docs?)\//.test(path)) return true;
  if (!mayBeTemplate) return false;
  const inTemplates = /(^|[/._-])(templates?|tmpl|tpl|j2|jinja2?)[/.]|\{\{/i.test(path);
  return [...added.values()].some(
    (text) =>
      TEMPLATE_TAG.test(text) && (inTemplates || TEMPLATE_TAG.test(text.replace(/"[^"]*"|'[^']*'/g, ''))),
  );
}

export const syntaxHit = (format: string, { line, reason }: Break): Hit => ({
  line,
  severity: 'error',
  category: 'logic',
  message: `This file is not valid ${format}, so whatever loads it will fail: ${reason}.`,
  suggestion: 'Correct the syntax.',
});

/** With only the patch to go by: the first hunk that was sound and no longer is. */
export function breakInHunks(
  file: ScannedFile,
  problemOf: (excerpt: string[]) => SyntaxProblem | undefined,
  isEvidence: (oldExcerpt: string[]) => boolean,
): Break | undefined {
  for (const hunk of file.hunks) {
    const problem = problemOf(sideOf(hunk, 'after'));
    const before = sideOf(hunk, 'before');
    if (!problem || problemOf(before) || !isEvidence(before)) continue;
    return placed(file, problem, hunk.lines.find((line) => line.kind !== 'removed')?.newLine);
  }
  return undefined;
}

/** Puts a problem on the nearest line that was added, or that borders on removed ones. */
export function placed(file: ScannedFile, { index, reason }: SyntaxProblem, firstLine = 1): Break {
  const target = firstLine + index;
  const changed = file.hunks.flatMap(({ lines }) =>
    lines.flatMap(({ kind, newLine }, at) => {
      const gap = [lines[at - 1], lines[at + 1]].some((line) => line?.kind === 'removed');
      return newLine && (kind === 'added' || (gap && !isReplacement(lines, at))) ? [newLine] : [];
    }),
  );
  const distance = (line: number): number => Math.abs(line - target);
  const line = changed.reduce(
    (best, next) => (distance(next) < distance(best) ? next : best),
    changed[0] ?? target,
  );
  return { line, reason: line === target ? reason : `${reason} (line ${target})` };
}

/** Whether the removed lines just below `at` have added ones in their place. */
function isReplacement(lines: DiffLine[], at: number): boolean {
  let next = at + 1;
  while (lines[next]?.kind === 'removed') next++;
  return next > at + 1 && lines[next]?.kind === 'added';
}

/** The `invalid-json` and `invalid-yaml` rules. They report a file only if the change is what broke it. */
import type { DiffLine } from '../../lib/domain/diff.js';
import { parseJson, sum } from '../../lib/util/values.js';
import { isFixture, isJson, isTest, isWorkflow, isYaml } from './file-kinds.js';
import type { Dialect, SyntaxProblem } from './json-syntax.js';
import { hunkLines, type RuleFinding, type ScannedFile, type ScanRule } from './scanned-file.js';

const ALLOWS_COMMENTS = [
  /\.jsonc$/,
  /(^|\/)\.(vscode|devcontainer|zed|cursor)\//,
  /(^|[/.])([jt]sconfig|appsettings|launchSettings)[^/]*\.json$/,
  /(^|\/)\.?(eslintrc|babelrc|swcrc|jshintrc|oxlintrc|mocharc|markdownlint|devcontainer|cspell|deno|turbo|nx|rush|tslint|typedoc|tsdoc|api-extractor|angular|wrangler|renovate|pyrightconfig|language-configuration)\.json$/i,
];
const NEVER_ALLOWS_COMMENTS = /(^|\/)(package|package-lock|composer)\.json$/;
const COMMENT = /(^|[\s,])\/[/*]/;

export const invalidJsonRule: ScanRule = async (file) => {
  if (!isJson(file.path) || isExempt(file, true)) return [];
  const problem = await findNewJsonProblem(file);
  return problem ? [syntaxFinding('JSON', problem)] : [];
};

async function findNewJsonProblem(file: ScannedFile): Promise<LocatedProblem | undefined> {
  const { jsonProblem, jsonExcerptProblem } = await import('./json-syntax.js');
  const versions = await file.versions();
  const byName: Dialect = ALLOWS_COMMENTS.some((name) => name.test(file.path)) ? 'relaxed' : 'strict';
  if (!versions) {
    const isPlainJson = (old: string[]): boolean => old.length > 1;
    return findProblemInHunks(file, (excerpt) => jsonExcerptProblem(excerpt, byName), isPlainJson);
  }
  const { before, after } = versions;
  if (!jsonProblem(after, byName)) return undefined;
  const dialect = file.isNew
    ? dialectOfNewFile(file.path, after, byName)
    : [byName, 'relaxed' as const].find((candidate) => !jsonProblem(before, candidate));
  const problem = dialect && jsonProblem(after, dialect);
  return problem && locateOnChangedLine(file, problem);
}

/** It is unknown which program reads a new file, so go by its content. Undefined for JSON Lines and templates. */
function dialectOfNewFile(path: string, lines: string[], byName: Dialect): Dialect | undefined {
  if (NEVER_ALLOWS_COMMENTS.test(path)) return 'strict';
  const isJsonLines = lines.every((line) => line.trim() === '' || parseJson(line) !== undefined);
  const bare = lines.map((line) => line.replace(/"[^"\\]*(?:\\.[^"\\]*)*"?/g, '""'));
  if (isJsonLines || bare.some((line) => /\$[{(A-Z]|@\w+@/.test(line))) return undefined;
  return bare.some((line) => COMMENT.test(line)) ? 'relaxed' : byName;
}

/** Parsing takes about a hundred times a file's size in memory, so larger files are judged by their hunks. */
const MAX_PARSED_YAML_LENGTH = 200_000;

export const invalidYamlRule: ScanRule = async (file) => {
  if (!isYaml(file.path) || /[-.]lock\.ya?ml$/.test(file.path)) return [];
  const problem = isExempt(file, !isWorkflow(file.path)) ? undefined : await findNewYamlProblem(file);
  return problem ? [syntaxFinding('YAML', problem)] : [];
};

async function findNewYamlProblem(file: ScannedFile): Promise<LocatedProblem | undefined> {
  const [versions, { yamlProblem, yamlExcerptProblem }] = await Promise.all([
    file.versions(),
    import('./yaml-syntax.js'),
  ]);
  const fits = (lines: string[]): boolean =>
    sum(lines.map((line) => line.length + 1)) <= MAX_PARSED_YAML_LENGTH;
  if (versions && fits(versions.after)) {
    const problem = yamlProblem(versions.after);
    return problem && fits(versions.before) && !yamlProblem(versions.before)
      ? locateOnChangedLine(file, problem)
      : undefined;
  }
  // An excerpt without keys may be inside a block scalar, where any text is valid.
  const hasKeys = (old: string[]): boolean =>
    old.filter((line) => /^[\s-]*[\w./-]+:(\s|$)/.test(line)).length > 1;
  return findProblemInHunks(
    file,
    (excerpt) => (fits(excerpt) ? yamlExcerptProblem(excerpt) : undefined),
    hasKeys,
  );
}

interface LocatedProblem {
  line: number;
  reason: string;
}

const NAMED_AS_BROKEN = /(^|[/._-])(invalid|broken|bad|malformed|corrupt(ed)?|unparse?able)([/._-]|$)/i;
const TEMPLATE_TAG = /(?<!\$)\{\{|\{%|<%/;

/** Whether the file is not expected to parse: test input, or a template. */
function isExempt({ path, isNew, added }: ScannedFile, mayBeTemplate: boolean): boolean {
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

const syntaxFinding = (format: string, { line, reason }: LocatedProblem): RuleFinding => ({
  line,
  severity: 'error',
  category: 'logic',
  message: `This file is not valid ${format}, so whatever loads it will fail: ${reason}.`,
  suggestion: 'Correct the syntax.',
});

/** For when only the patch is available: finds the first hunk that parsed before the change and fails after it. */
function findProblemInHunks(
  file: ScannedFile,
  check: (excerpt: string[]) => SyntaxProblem | undefined,
  isReliable: (oldExcerpt: string[]) => boolean,
): LocatedProblem | undefined {
  for (const hunk of file.hunks) {
    const problem = check(hunkLines(hunk, 'after'));
    const before = hunkLines(hunk, 'before');
    if (!problem || check(before) || !isReliable(before)) continue;
    return locateOnChangedLine(file, problem, hunk.lines.find((line) => line.kind !== 'removed')?.newLine);
  }
  return undefined;
}

/** Moves a problem to the nearest line that was added, or that is next to removed lines. */
function locateOnChangedLine(
  file: ScannedFile,
  { index, reason }: SyntaxProblem,
  firstLine = 1,
): LocatedProblem {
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

/** Whether the removed lines directly below `at` are followed by added lines. */
function isReplacement(lines: DiffLine[], at: number): boolean {
  let next = at + 1;
  while (lines[next]?.kind === 'removed') next++;
  return next > at + 1 && lines[next]?.kind === 'added';
}

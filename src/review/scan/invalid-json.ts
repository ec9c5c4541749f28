import { parseJson } from '../../lib/util/values.js';
import { type Break, breakInHunks, isExempt, placed, syntaxHit } from './broken-file.js';
import { isJson } from './file-kinds.js';
import { jsonExcerptProblem, jsonProblem, type Dialect } from './json-syntax.js';
import type { Rule } from './rule.js';
import type { ScannedFile } from './scanned-file.js';

const TAKES_COMMENTS = [
  /\.jsonc$/,
  /(^|\/)\.(vscode|devcontainer|zed|cursor)\//,
  /(^|[/.])([jt]sconfig|appsettings|launchSettings)[^/]*\.json$/,
  /(^|\/)\.?(eslintrc|babelrc|swcrc|jshintrc|oxlintrc|mocharc|markdownlint|devcontainer|cspell|deno|turbo|nx|rush|tslint|typedoc|tsdoc|api-extractor|angular|wrangler|renovate|pyrightconfig|language-configuration)\.json$/i,
];
const NEVER_TAKES_COMMENTS = /(^|\/)(package|package-lock|composer)\.json$/;
const COMMENT = /(^|[\s,])\/[/*]/;

export const invalidJson: Rule = async (file) => {
  if (!isJson(file.path) || isExempt(file, true)) return [];
  const broken = await findBreak(file);
  return broken ? [syntaxHit('JSON', broken)] : [];
};

async function findBreak(file: ScannedFile): Promise<Break | undefined> {
  const versions = await file.versions();
  const byName: Dialect = TAKES_COMMENTS.some((name) => name.test(file.path)) ? 'relaxed' : 'strict';
  if (!versions) {
    const isPlainJson = (old: string[]): boolean => old.length > 1;
    return breakInHunks(file, (excerpt) => jsonExcerptProblem(excerpt, byName), isPlainJson);
  }
  const { before, after } = versions;
  if (!jsonProblem(after, byName)) return undefined;
  const dialect = file.isNew
    ? dialectOfNewFile(file.path, after, byName)
    : [byName, 'relaxed' as const].find((candidate) => !jsonProblem(before, candidate));
  const problem = dialect && jsonProblem(after, dialect);
  return problem && placed(file, problem);
}

/** Nothing shows what reads a new file, so its own style gets the benefit of the doubt. */
function dialectOfNewFile(path: string, lines: string[], byName: Dialect): Dialect | undefined {
  if (NEVER_TAKES_COMMENTS.test(path)) return 'strict';
  const isJsonLines = lines.every((line) => line.trim() === '' || parseJson(line) !== undefined);
  const bare = lines.map((line) => line.replace(/"[^"\\]*(?:\\.[^"\\]*)*"?/g, '""'));
  if (isJsonLines || bare.some((line) => /\$[{(A-Z]|@\w+@/.test(line))) return undefined;
  return bare.some((line) => COMMENT.test(line)) ? 'relaxed' : byName;
}

/** The team's written rules. They come from the base, so that a change cannot rewrite what it is judged by. */
import { posix } from 'node:path';
import type { ReviewSettings } from '../../config/settings-keys.js';
import type { Tree } from '../../lib/domain/tree.js';
import { gitignoreMatcher } from '../../lib/util/globs.js';
import { decodeText } from '../../lib/util/text.js';
import { toList, unique } from '../../lib/util/values.js';
import { cutTo, groupTag, textTag } from './prompt-text.js';
import { followRules, MAX_RULE_CHARS, type RuleFile } from './rule-imports.js';

const RULE_FILES = ['AGENTS.md', 'CLAUDE.md', 'REVIEW.md'];
const COPILOT_RULES = '.github/copilot-instructions.md';
/** The `source` of the rules that the config gives. */
export const CONFIG_RULES = 'review.instructions';
const ATTRIBUTES = '.gitattributes';

export interface BaseFile {
  path: string;
  text: string;
}

export interface Rule {
  source: string;
  /** In words, for the model. */
  scope?: string;
  text: string;
  appliesTo: (path: string) => boolean;
}

const foldersAbove = (path: string): string[] =>
  path.includes('/') ? [...foldersAbove(posix.dirname(path)), posix.dirname(path)] : ['.'];

const scopeOf = (path: string): string =>
  path === COPILOT_RULES ? '' : path.slice(0, path.lastIndexOf('/') + 1);

/** The rule and attribute files in the folders above the changed files, outermost first, then the files that the rules lead to. */
export async function readBaseFiles(
  base: Tree,
  changed: string[],
): Promise<{ rules: RuleFile[]; attributes: BaseFile[] }> {
  const folders = unique(['.', ...changed.flatMap(foldersAbove)]).sort((a, b) => a.length - b.length);
  const candidates = [
    ...folders.flatMap((folder) => [...RULE_FILES, ATTRIBUTES].map((name) => posix.join(folder, name))),
    COPILOT_RULES,
  ];
  // One listing spares a request for each candidate.
  const listing = await base.list().then(
    async (paths) => ((await base.isListTruncated?.()) ? undefined : new Set(paths)),
    () => undefined,
  );
  const paths = candidates.filter((path) => listing?.has(path) ?? true);
  const read = await Promise.all(paths.map(async (path) => ({ path, bytes: await base.read(path) })));
  const files = read.flatMap(({ path, bytes }) => (bytes ? [{ path, text: decodeText(bytes) }] : []));
  const isAttributes = ({ path }: BaseFile): boolean => posix.basename(path) === ATTRIBUTES;
  const rules = files
    .filter((file) => !isAttributes(file))
    .map((file) => ({ ...file, scope: scopeOf(file.path) }));
  return { rules: await followRules(rules, base, listing), attributes: files.filter(isAttributes) };
}

export function collectRules(files: RuleFile[], settings: ReviewSettings): Rule[] {
  const fromFiles = files.map(({ path, text, scope }): Rule => {
    const appliesTo = (file: string): boolean => file.startsWith(scope);
    return { source: path, scope: scope || undefined, text: cutTo(text, MAX_RULE_CHARS).trim(), appliesTo };
  });
  const fromConfig = (settings.instructions ?? []).map(({ paths, text }): Rule => {
    const globs = toList(paths);
    const appliesTo = globs.length > 0 ? gitignoreMatcher(globs) : () => true;
    return { source: CONFIG_RULES, scope: globs.join(', '), text, appliesTo };
  });
  // CLAUDE.md is often a copy of AGENTS.md.
  return [
    ...new Map([...fromFiles, ...fromConfig].map((rule) => [`${rule.scope}\n${rule.text}`, rule])).values(),
  ];
}

export const rulesFor = (rules: Rule[], paths: string[]): Rule[] =>
  rules.filter((rule) => paths.some((path) => rule.appliesTo(path)));

export const describeRules = (rules: Rule[]): string =>
  groupTag(
    'team_rules',
    rules.map(({ source, scope, text }) => textTag('rule', text, { source, applies_to: scope })),
  );

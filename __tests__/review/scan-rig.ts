import { createHash } from 'node:crypto';
import { parseGitDiff } from '../../src/lib/git/git-diff.js';
import { textTree } from '../../src/lib/git/trees.js';
import { scan } from '../../src/review/scan/scan.js';
import { scratchRepo } from '../support/scratch.js';

export const text = (...lines) => `${lines.join('\n')}\n`;

export function addedFile(filename, content) {
  const lines = content.replace(/\n$/, '').split('\n');
  const patch = [`@@ -0,0 +1,${lines.length} @@`, ...lines.map((line) => `+${line}`)].join('\n');
  return { filename, status: 'added', additions: lines.length, deletions: 0, changes: lines.length, patch };
}

export const scanNew = (path, content, options = {}) =>
  scan([addedFile(path, content)], { head: textTree({}), ...options });

/** The change from one set of files to another, as git describes it. */
export function changeOf(before, after, ...flags) {
  const repo = scratchRepo(before);
  repo.commit(after);
  return parseGitDiff(repo.git('diff', ...flags, 'HEAD~', 'HEAD'));
}

export const places = ({ findings }) => findings.map(({ ruleId, line }) => `${ruleId}:${line}`);

/** What one edit yields when the tree holds the new file, the old file, and nothing. */
export async function scanEdit(path, before, after) {
  const files = changeOf({ [path]: before }, { [path]: after });
  const against = async (tree) => places(await scan(files, { head: textTree(tree) }));
  return {
    withNew: await against({ [path]: after }),
    withOld: await against({ [path]: before }),
    patchOnly: await against({}),
  };
}

export const always = (expected) => ({ withNew: expected, withOld: expected, patchOnly: expected });

export const DIGITS = '0123456789';
export const LETTERS = 'abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ';

/** The same random-looking text on every run, so that no token is written down here. */
export function noise(length, alphabet = LETTERS + DIGITS) {
  const bytes = createHash('shake256', { outputLength: length }).update(`${length}${alphabet}`).digest();
  return Array.from(bytes, (byte) => alphabet[byte % alphabet.length]).join('');
}

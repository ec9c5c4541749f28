import { diffCommits, openGit } from '../../../src/lib/git/git.js';
import { commitTree, workingTree } from '../../../src/lib/git/trees.js';
import { openCodeIndex } from '../../../src/review/code/code-index.js';
import { openChange } from '../../../src/review/input/change.js';
import { cleanEnv, scratchRepo } from '../../support/scratch.js';

/** The index of a real commit that writes `after` over `before`. */
export async function indexOf(before, after, tree = 'commit') {
  const repo = scratchRepo(before);
  const sha = repo.commit(after);
  const git = openGit(repo.root, cleanEnv);
  const files = await diffCommits(git, 'HEAD^', 'HEAD');
  const head = tree === 'commit' ? commitTree(git, sha) : workingTree(repo.root, git);
  const index = openCodeIndex(openChange(files, head), commitTree(git, 'HEAD^'), files);
  return { repo, files, index, context: (maxTokens = 10_000) => index.contextFor(files, maxTokens) };
}

/** Each call site as "name path function". */
export const sitesIn = (callSites) =>
  [...callSites.matchAll(/<call_site of="(\S+) [^"]*" path="([^"]+)"(?: in="([^"]+)")?/g)].map((match) =>
    match.slice(1).join(' ').trim(),
  );

/** The numbers of the head's lines that the rows show. */
export const numbersIn = (rows) => rows.map((row) => parseInt(row)).filter(Boolean);

export const range = (first, last) => Array.from({ length: last - first + 1 }, (_, n) => first + n);

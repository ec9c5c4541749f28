/** Finds the changes in a repository's history that later had to be fixed. */
import type { ReviewSettings } from '../../../config/settings-keys.js';
import { parseHunks, type ChangedFile } from '../../../lib/domain/diff.js';
import { parseGitDiff } from '../../../lib/git/git-diff.js';
import { diffTrees, emptyTreeOf, PATCH_FLAGS, type Git } from '../../../lib/git/git.js';
import { commitTree } from '../../../lib/git/trees.js';
import { pullNumberIn } from '../../../lib/git/commit-subjects.js';
import { groupBy, sum, unique } from '../../../lib/util/values.js';
import { openChange } from '../../../review/input/change.js';
import { gatherReviewInput } from '../../../review/input/review-input.js';
import { isBuiltOrVendored, isDocsOrTest, listsDependencies } from '../../../review/scan/file-kinds.js';

export interface Commit {
  sha: string;
  /** The first parent. A merge's change is what it brought to that parent. */
  parent?: string;
  isMerge: boolean;
  subject: string;
  body: string;
}

/** A change with a defect, and the commit that mended it. */
export interface EvalCase {
  change: Commit;
  fix: Commit;
  /** How the pair was found. Only `blame` is a guess. */
  source: 'trailer' | 'revert' | 'reference' | 'blame' | 'file';
  /** The defect in a person's words, from a file of cases. */
  defect?: string;
}

const MAX_COMMITS = 100_000;

const FIX_WORD =
  /\b((bug|hot)?fix(e[sd]|ing)?|bugs?|mend(s|ed)?|repair(s|ed)?|corrects?|regress\w*|crash\w*|broken?)\b/i;
const FAULT_WORD = /\b(bug|regress\w*|crash\w*|broke|threw|hung|leaked|failed|wrong(ly)?|incorrect(ly)?)\b/i;
const NO_DEFECT =
  /^(docs?|tests?|ci|style|chore|refactor|feat)\b.{0,30}:|\b(typos?|spelling|lint\w*|formatting|whitespace|comments?|readme|changelog)\b/i;

/** A commit's id or URL, or a pull request's number. */
const REFERENCE = String.raw`(?:(?:commit|pull request|PR) )?\x60?(?:https?://\S{1,200}/commit/)?([\da-f]{7,64}|#\d+)\b`;
const REFERENCES = {
  // After "Fixes", a number is an issue.
  trailer: new RegExp(String.raw`^[ \t]*fixe[sd]:?[ \t]+(?!#)${REFERENCE}`, 'gim'),
  revert: new RegExp(String.raw`\breverts\s+(?:[\w.-]+/[\w.-]+(?=#))?${REFERENCE}`, 'gi'),
  reference: new RegExp(
    String.raw`\b(?:(?:introduced|caused|broken|broke|regressed)\s+(?:in|by|with|since)|regression\s+(?:from|in|since|of))[\s:]+${REFERENCE}`,
    'gi',
  ),
};

const isRevert = ({ subject }: Commit): boolean => /^(revert|reapply)\b/i.test(subject);

/** Newest first, and a commit always before its parents. */
export async function readCommits(git: Git, revisions: string[]): Promise<Commit[]> {
  const format = '--format=%x00%H%x00%P%x00%s%x00%b%x00';
  const flags = [
    `--max-count=${MAX_COMMITS}`,
    '--date-order',
    '--ignore-missing',
    '--encoding=UTF-8',
    format,
  ];
  const output = await git.run(['rev-list', ...flags, ...revisions, '--']);
  return [...output.matchAll(/\0(\w+)\0(\w+)?([^\0]*)\0([^\0]*)\0([^\0]*)\0/g)].map(
    ([, sha = '', parent, others, subject = '', body = '']) => ({
      sha,
      parent,
      isMerge: others !== '',
      subject,
      body: body.trim(),
    }),
  );
}

export const isShallow = async (git: Git): Promise<boolean> =>
  (await git.tryRun(['rev-parse', '--is-shallow-repository'])) === 'true';

/** The pairs that a commit message names come first, then those found by blame. Each kind is newest first. */
export async function findCases(git: Git, limit: number, signal: AbortSignal): Promise<EvalCase[]> {
  const [all, shallow] = await Promise.all([readCommits(git, ['HEAD']), isShallow(git)]);
  // A shallow clone shows its oldest commits as if they had added every file.
  const history = shallow ? all.filter(({ parent }) => parent) : all;
  const naming = namedCases(history);
  const named = withoutRepeatedFixes(naming);
  if (named.length >= limit) return named.slice(0, limit);
  const known = new Set(naming.map(({ fix }) => fix.sha));
  // A fix that a merge names is also among the commits that it merged.
  for (const { sha, parent, isMerge } of named.map(({ fix }) => fix))
    if (isMerge) for (const merged of await readCommits(git, [`${parent}..${sha}`])) known.add(merged.sha);
  const candidates = history.filter((commit) => !known.has(commit.sha) && looksLikeFix(commit));
  return [...named, ...(await blamedCases(git, history, candidates, limit - named.length, signal))];
}

function namedCases(history: Commit[]): EvalCase[] {
  const find = earlierCommitFinder(history);
  const cases = history.flatMap((fix) => {
    const message = `${fix.subject}\n${fix.body}`;
    const sources = new Map<Commit, EvalCase['source']>();
    for (const source of ['reference', 'trailer', 'revert'] as const) {
      // "Document the flag introduced in …" is about no defect.
      if (source === 'reference' && !FIX_WORD.test(message) && !FAULT_WORD.test(message)) continue;
      for (const [, reference = ''] of message.matchAll(REFERENCES[source])) {
        const change = find(reference, fix);
        if (change) sources.set(change, source);
      }
    }
    return [...sources].map(([change, source]) => ({ change, fix, source }));
  });
  // A change that came back when its revert was reverted had no defect of its own.
  const reverted = new Set(cases.filter(({ source }) => source === 'revert').map(({ change }) => change));
  return cases.filter(({ change, fix }) => !isRevert(change) && !(isRevert(fix) && reverted.has(fix)));
}

/** One fix can be several commits: a commit and its merge, or a commit and its cherry-pick. It must count once. */
function withoutRepeatedFixes(cases: EvalCase[]): EvalCase[] {
  const kept = [...groupBy(cases, ({ change }) => change).values()].flatMap((ofChange) => {
    const plain = ofChange.filter(({ fix }) => !fix.isMerge);
    const oldestLast = plain.length > 0 ? plain : ofChange;
    return [...new Map(oldestLast.map((one) => [one.source === 'revert' || one.fix.subject, one])).values()];
  });
  const isKept = new Set(kept);
  return cases.filter((one) => isKept.has(one));
}

/** Resolves a short id, or the number of a merged pull request, to a commit that is older than `later`. */
function earlierCommitFinder(history: Commit[]): (reference: string, later: Commit) => Commit | undefined {
  const age = new Map(history.map((commit, index) => [commit, index]));
  const byPrefix = groupBy(history, ({ sha }) => sha.slice(0, 7));
  const byPull = groupBy(history, ({ subject }) => pullNumberIn(subject));
  return (reference, later) => {
    const id = reference.toLowerCase();
    const matches = id.startsWith('#')
      ? byPull.get(Number(id.slice(1)))
      : byPrefix.get(id.slice(0, 7))?.filter(({ sha }) => sha.startsWith(id));
    const earlier = matches?.filter((commit) => (age.get(commit) ?? 0) > (age.get(later) ?? 0));
    return earlier?.length === 1 ? earlier[0] : undefined;
  };
}

const looksLikeFix = (commit: Commit): boolean =>
  !commit.isMerge &&
  commit.parent !== undefined &&
  !isRevert(commit) &&
  !NO_DEFECT.test(commit.subject) &&
  (FIX_WORD.test(commit.subject) || FAULT_WORD.test(`${commit.subject}\n${commit.body}`));

const SMALL_FIX = { files: 3, lines: 40 };
/** A larger change is an import or a rewrite, whose lines are mostly older than it is. */
const LARGEST_CHANGE = { files: 60, lines: 4000 };
/** With these three bounds, the search takes seconds however long the history is. */
const MAX_CANDIDATES = 1000;
const MAX_BLAMED_FIXES = 100;
const BLAME_DEPTH = 2000;
const BLAMES_AT_ONCE = 4;

async function blamedCases(
  git: Git,
  history: Commit[],
  candidates: Commit[],
  limit: number,
  signal: AbortSignal,
): Promise<EvalCase[]> {
  const bySha = new Map(history.map((commit) => [commit.sha, commit]));
  const sizes = await sourceChanges(git, candidates.slice(0, MAX_CANDIDATES));
  const small = [...sizes]
    .filter(([, files]) => fits(files, SMALL_FIX) && files.some(({ deleted }) => deleted > 0))
    .slice(0, MAX_BLAMED_FIXES);

  async function caseOf([fix, files]: [Commit, FileChange[]]): Promise<EvalCase[]> {
    const oldest = history[history.indexOf(fix) + BLAME_DEPTH];
    const blamed = await blameChangedLines(git, fix, files, oldest);
    const [most] = [...groupBy(blamed, (sha) => sha).values()].sort((a, b) => b.length - a.length);
    const change = most && most.length * 2 > blamed.length ? bySha.get(most[0] ?? '') : undefined;
    if (!change || isRevert(change)) return [];
    const size = (await sourceChanges(git, [change])).get(change) ?? [];
    return fits(size, LARGEST_CHANGE) ? [{ change, fix, source: 'blame' }] : [];
  }

  const cases: EvalCase[] = [];
  for (let start = 0; start < small.length && cases.length < limit; start += BLAMES_AT_ONCE) {
    signal.throwIfAborted();
    cases.push(...(await Promise.all(small.slice(start, start + BLAMES_AT_ONCE).map(caseOf))).flat());
  }
  return cases.slice(0, limit);
}

interface FileChange {
  path: string;
  added: number;
  deleted: number;
}

const fits = (files: FileChange[], most: { files: number; lines: number }): boolean =>
  files.length > 0 &&
  files.length <= most.files &&
  sum(files.map(({ added, deleted }) => added + deleted)) <= most.lines;

const isSource = (path: string): boolean =>
  !isDocsOrTest(path) && !isBuiltOrVendored(path) && !listsDependencies(path);

/** The source files that each commit changed. */
async function sourceChanges(git: Git, commits: Commit[]): Promise<Map<Commit, FileChange[]>> {
  const stdin = commits.map(({ sha, parent }) => `${[sha, parent].join(' ').trim()}\n`).join('');
  const output = await git.run(['diff-tree', '--stdin', '--root', '-r', '--numstat', '-z'], { stdin });
  const changes = new Map(commits.map((commit) => [commit.sha, [] as FileChange[]]));
  let files: FileChange[] = [];
  for (const row of output.split('\0')) {
    const [, added, deleted, path] = /^(\d+)\t(\d+)\t(.+)$/s.exec(row) ?? [];
    if (path === undefined) files = changes.get(row) ?? files;
    else if (isSource(path)) files.push({ path, added: Number(added), deleted: Number(deleted) });
  }
  return new Map(commits.map((commit) => [commit, changes.get(commit.sha) ?? []]));
}

const NO_LOGIC = /^\s*(\/\/|\/\*|\*|#(?!\w)|--\s|import\s|from \S+ import\s|[\s()[\]{};,]*$)/;

/** For each line of code that the fix removed or replaced, the commit that wrote it. Empty if older than `oldest`. */
async function blameChangedLines(
  git: Git,
  { sha, parent = '' }: Commit,
  changed: FileChange[],
  oldest: Commit | undefined,
): Promise<string[]> {
  const paths = changed.map(({ path }) => `:(literal)${path}`);
  const files = parseGitDiff(await git.run(['diff-tree', '-r', ...PATCH_FLAGS, parent, sha, '--', ...paths]));
  const blamed: string[] = [];
  for (const { filename, previousFilename = filename, patch = '', kind } of files) {
    const lines = parseHunks(patch).flatMap((hunk) => hunk.lines);
    const removed = lines.filter((line) => line.kind === 'removed' && !NO_LOGIC.test(line.text));
    if (removed.length === 0 || kind) continue;
    const ranges = unique(removed.map(({ oldLine }) => `-L${oldLine},${oldLine}`));
    const flags = ['--line-porcelain', '--root', '-w', '-M', '--no-textconv', '--no-ignore-revs-file'];
    const revisions = oldest ? [parent, `^${oldest.sha}`] : [parent];
    const output = await git.run(['blame', ...flags, ...ranges, ...revisions, '--', previousFilename]);
    for (const [entry, commit = ''] of output.matchAll(/^([\da-f]{40,64}) \d+ [^]*?\n\t/gm))
      blamed.push(/^boundary$/m.test(entry) ? '' : commit);
  }
  return blamed;
}

/** The files of a commit that a review with these settings reads. */
export async function reviewableFiles(
  git: Git,
  { sha, parent }: Commit,
  settings: ReviewSettings = {},
): Promise<ChangedFile[]> {
  const base = parent ?? (await emptyTreeOf(git));
  const change = openChange(await diffTrees(git, base, sha), commitTree(git, sha));
  return (await gatherReviewInput(change, commitTree(git, base), settings)).reviewable;
}

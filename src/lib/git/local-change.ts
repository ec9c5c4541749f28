/** Picks the change to review in a local checkout: the branch, the uncommitted or staged edits, or the last commit. */
import { createHash } from 'node:crypto';
import { existsSync } from 'node:fs';
import { cp } from 'node:fs/promises';
import { join, resolve } from 'node:path';
import { BINARY_NAME, type ChangedFile } from '../domain/diff.js';
import { UserError } from '../domain/problem.js';
import type { Tree } from '../domain/tree.js';
import { withTemporaryFolder } from '../os/files.js';
import { Semaphore } from '../util/semaphore.js';
import { looksBinary } from '../util/text.js';
import { decodeChange, isBinaryByName, needsDecoding, oldPathOf } from './decoded-changes.js';
import { parseGitDiff } from './git-diff.js';
import { diffTrees, GitError, PATCH_FLAGS, resolveCommit, type Git } from './git.js';
import { commitTree, workingTree } from './trees.js';

export interface LocalChangeOptions {
  mode: 'review' | 'branch' | 'uncommitted' | 'staged' | 'commit';
  base?: string;
  /** The value of GIT_INDEX_FILE. In a hook of `git commit -a`, only that index has what will be committed. */
  indexFile?: string;
  /** Keeps only the files that match these git pathspecs, which are relative to `cwd`. */
  only?: { pathspecs: string[]; cwd: string };
}

interface LocalChange {
  /** The new version of each file is the one on disk, or the one in `staged`. */
  files: ChangedFile[];
  /** The index's files, in the mode `staged`. */
  staged?: Tree;
  /** How many changed files `only` left out. */
  otherFiles: number;
  /** What was compared, such as "feature against origin/main". */
  description: string;
  title: string;
  body: string;
  author: string;
  /** Branch names, as a pull request has them. A detached head is `HEAD`. */
  base: string;
  head: string;
  /** The commit that the diff is against. */
  baseSha?: string;
  /** The commit checked out, which lacks any uncommitted part of the change. */
  headSha?: string;
}

interface Commit {
  sha: string;
  parent?: string;
  author: string;
  subject: string;
  body: string;
}

interface BaseRef {
  name: string;
  sha: string;
}

interface CheckoutState {
  git: Git;
  branch: string;
  lastCommit?: Commit;
  user?: string;
  working: WorkingState;
}

type SelectedChange = Omit<LocalChange, 'base' | 'head' | 'headSha' | 'otherFiles'>;

const BASE_REFS = [
  ...['HEAD', 'main', 'master', 'develop'].map((name) => `refs/remotes/origin/${name}`),
  ...['main', 'master'].map((name) => `refs/heads/${name}`),
];
const MAX_LISTED_COMMITS = 50;
const UNSHALLOW_HINT = 'run `git fetch --unshallow`, or set `fetch-depth: 0` on actions/checkout';

export async function localChange(git: Git, options: LocalChangeOptions): Promise<LocalChange> {
  const [base, branch = 'HEAD', [lastCommit], user, working] = await Promise.all([
    options.base ? resolveBase(git, options.base) : findDefaultBase(git),
    git.tryRun(['symbolic-ref', '--quiet', 'HEAD']).then((ref) => ref && shortName(ref)),
    readCommits(git, 'HEAD', 1),
    git.tryRun(['config', 'user.name']),
    readWorkingState(git, options.indexFile),
  ]);
  const selection = await selectChange({ git, branch, lastCommit, user, working }, base, options);
  const kept = options.only ? await keepMatching(git, working, selection, options.only) : selection.files;
  return {
    ...selection,
    files: await restoreHiddenPatches(git, { ...selection, files: kept }),
    otherFiles: selection.files.length - kept.length,
    base: base ? branchOf(base) : 'main',
    head: branch,
    headSha: lastCommit?.sha,
  };
}

async function selectChange(
  checkout: CheckoutState,
  base: BaseRef | undefined,
  options: LocalChangeOptions,
): Promise<SelectedChange> {
  const { git, branch, lastCommit } = checkout;
  if (options.mode === 'staged') return selectStaged(checkout);
  if (options.mode === 'commit' && lastCommit) return selectLastCommit(checkout, lastCommit);
  if (options.mode === 'uncommitted') return selectUncommitted(checkout);
  if (!base || (options.mode === 'branch' && !options.base && branchOf(base) === branch)) {
    return selectWithoutBase(checkout, options);
  }

  const mergeBase = lastCommit && (await git.tryRun(['merge-base', base.sha, lastCommit.sha]));
  if (!mergeBase) {
    const reason = `${branch} shares no history with ${base.name}`;
    if (options.base)
      throw new Error(`${reason}. In a shallow clone, ${UNSHALLOW_HINT}. Otherwise name another base.`);
    const selection = await selectWithoutBase(checkout, options);
    return { ...selection, description: `${selection.description}, as ${reason}` };
  }

  if (options.base || options.mode === 'branch') return selectBranch(checkout, base, mergeBase);
  const whole = mergeBase === lastCommit.sha ? undefined : await selectBranch(checkout, base, mergeBase);
  return whole?.files.length ? whole : selectWithoutBase(checkout, options);
}

async function selectWithoutBase(
  checkout: CheckoutState,
  { mode }: LocalChangeOptions,
): Promise<SelectedChange> {
  const selection = await selectUncommitted(checkout);
  if (mode !== 'review' || selection.files.length > 0 || !checkout.lastCommit) return selection;
  return selectLastCommit(checkout, checkout.lastCommit);
}

async function selectUncommitted(checkout: CheckoutState): Promise<SelectedChange> {
  const { git, branch, lastCommit, user, working } = checkout;
  return {
    files: await diffWorkingTree(git, working, lastCommit?.sha),
    description: 'uncommitted changes',
    title: `Uncommitted changes on ${branch}`,
    body: '',
    author: user || (lastCommit?.author ?? 'unknown'),
    baseSha: lastCommit?.sha,
  };
}

async function selectStaged(checkout: CheckoutState): Promise<SelectedChange> {
  const { git, branch, lastCommit, user, working } = checkout;
  // `write-tree` locks and updates the index, so it gets a copy. It stores the same trees that the commit will.
  const tree = await withIndexCopy(git, working, async (run) => {
    const unmerged = /\t(.*)/.exec(await run(['ls-files', '--unmerged']))?.[1];
    if (unmerged)
      throw new UserError(`${unmerged} has a merge conflict. Resolve it and run \`git add\` on it first.`);
    return (await run(['write-tree', '--missing-ok'])).trim();
  });
  return {
    files: await diffTrees(git, lastCommit?.sha ?? emptyObjectId('tree', working), tree),
    staged: commitTree(git, tree),
    description: 'the staged changes',
    title: `Staged changes on ${branch}`,
    body: '',
    author: user || (lastCommit?.author ?? 'unknown'),
    baseSha: lastCommit?.sha,
  };
}

/** A renamed file matches by either name. A pathspec that matches no file, changed or not, is an error. */
async function keepMatching(
  git: Git,
  { indexFile }: WorkingState,
  { files, baseSha }: SelectedChange,
  { pathspecs, cwd }: NonNullable<LocalChangeOptions['only']>,
): Promise<ChangedFile[]> {
  const flags = ['-z', '--full-name', '--cached', '--others', '--exclude-standard', '--error-unmatch'];
  // The base has the files that the change deletes.
  if (baseSha) flags.push(`--with-tree=${baseSha}`);
  const listing = await git
    .run(['-C', cwd, 'ls-files', ...flags, '--', ...pathspecs], { env: { GIT_INDEX_FILE: indexFile } })
    .catch((error: unknown) => {
      if (!(error instanceof GitError)) throw error;
      const unmatched = [...error.message.matchAll(/pathspec '(.*)' did not match/g)];
      const cause =
        unmatched.length > 0
          ? `No file in the repository matches ${unmatched.map(([, path]) => `"${path}"`).join(', ')}`
          : error.message.replace(/^fatal: /, '');
      throw new UserError(
        `${cause}. Paths start from the current folder, and ignored files do not count. To compare with a branch, use --base.`,
      );
    });
  const matched = new Set(listing.split('\0'));
  return files.filter((file) => matched.has(file.filename) || matched.has(oldPathOf(file)));
}

async function selectBranch(
  checkout: CheckoutState,
  base: BaseRef,
  mergeBase: string,
): Promise<SelectedChange> {
  const { git, branch, user, working } = checkout;
  const [files, commits] = await Promise.all([
    diffWorkingTree(git, working, mergeBase),
    readCommits(git, `${mergeBase}..HEAD`, MAX_LISTED_COMMITS),
  ]);
  const only = commits.length === 1 ? commits[0] : undefined;
  const subjects = commits.map((commit) => `- ${commit.subject}`).reverse();
  return {
    files,
    description: `${branch} against ${base.name}`,
    title: only?.subject ?? `Changes on ${branch}`,
    body: only?.body ?? subjects.join('\n'),
    author: commits[0]?.author ?? (user || 'unknown'),
    baseSha: mergeBase,
  };
}

async function selectLastCommit({ git, working }: CheckoutState, commit: Commit): Promise<SelectedChange> {
  const { sha, parent, author, subject, body } = commit;
  const description = `the last commit (${sha.slice(0, 7)})`;
  // A shallow clone shows its oldest commit as a root, but the stored object still names the parent.
  if (!parent && /^tree \w+\nparent /.test(await git.run(['cat-file', 'commit', sha]))) {
    throw new Error(
      `This shallow clone lacks the parent of ${description}. To compare them, ${UNSHALLOW_HINT}.`,
    );
  }
  const files = await diffTrees(git, parent ?? emptyObjectId('tree', working), sha);
  return { files, description, title: subject, body, author, baseSha: parent };
}

async function resolveBase(git: Git, name: string): Promise<BaseRef> {
  const [sha, remoteSha] = await Promise.all([
    resolveCommit(git, name),
    resolveCommit(git, `origin/${name}`),
  ]);
  if (sha) return { name, sha };
  if (remoteSha) return { name: `origin/${name}`, sha: remoteSha };
  throw new Error(
    `The base "${name}" is not a branch, tag or commit here. Check it against \`git branch --all\`, or fetch it first.`,
  );
}

async function findDefaultBase(git: Git): Promise<BaseRef | undefined> {
  const format = '--format=%(refname) %(objectname) %(symref)';
  const listing = await git.run(['for-each-ref', format, ...BASE_REFS]);
  const refs = listing.split('\n').map((row) => row.split(' '));
  const [ref, sha, target] = BASE_REFS.flatMap((wanted) => refs.filter(([name]) => name === wanted))[0] ?? [];
  return ref && sha ? { name: shortName(target || ref), sha } : undefined;
}

const shortName = (ref: string): string => ref.replace(/^refs\/(heads|remotes)\//, '');

const branchOf = (base: BaseRef): string => base.name.replace(/^origin\//, '');

/** Newest first, and none on a branch that has no commit yet. */
async function readCommits(git: Git, range: string, max: number): Promise<Commit[]> {
  const format = '--format=%x00%H%x00%P%x00%an%x00%s%x00%b%x00';
  const flags = [`--max-count=${max}`, '--ignore-missing', '--encoding=UTF-8', format];
  const output = await git.run(['rev-list', ...flags, range, '--']);
  return [...output.matchAll(/\0(\w+)\0(\w+)?[^\0]*\0([^\0]*)\0([^\0]*)\0([^\0]*)\0/g)].map(
    ([, sha = '', parent, author = '', subject = '', body = '']) => ({
      sha,
      parent,
      author,
      subject,
      body: body.trim(),
    }),
  );
}

interface WorkingState {
  indexFile: string;
  /** `sha1` or `sha256`. */
  objectFormat: string;
  /** Quoted as git printed them, so that a name that is not UTF-8 can be passed back to git unchanged. */
  untracked: string[];
}

async function readWorkingState(git: Git, givenIndex?: string): Promise<WorkingState> {
  const [layout, others] = await Promise.all([
    git.run(['rev-parse', '--show-object-format', '--git-path', 'index']),
    git.run(['ls-files', '--others', '--exclude-standard']),
  ]);
  const [objectFormat = '', indexFile = ''] = layout.split('\n');
  // A name that ends in a slash is another repository inside this one.
  const untracked = others.split('\n').filter((name) => name !== '' && !/\/"?$/.test(name));
  return { indexFile: resolve(git.root, givenIndex || indexFile), objectFormat, untracked };
}

const emptyObjectId = (type: 'blob' | 'tree', { objectFormat }: WorkingState): string =>
  createHash(objectFormat).update(`${type} 0\0`).digest('hex');

/** Diffs the files on disk, including untracked files, against `commit`, or against the empty tree. */
async function diffWorkingTree(git: Git, state: WorkingState, commit?: string): Promise<ChangedFile[]> {
  const command = ['diff-index', ...PATCH_FLAGS, commit ?? emptyObjectId('tree', state), '--'];
  if (state.untracked.length === 0) return parseGitDiff(await git.run(command));

  // Placeholders in a copy of the index make git read the new files from disk, and no object is written.
  return withIndexCopy(git, state, async (run) => {
    const placeholder = `100644 ${emptyObjectId('blob', state)}`;
    const stdin = state.untracked.map((name) => `${placeholder}\t${name}\n`).join('');
    await run(['update-index', '--index-info'], stdin);
    return parseGitDiff(await run(command));
  });
}

/** Gives `work` a way to run git on a temporary copy of the index. */
function withIndexCopy<T>(
  git: Git,
  state: WorkingState,
  work: (run: (args: string[], stdin?: string) => Promise<string>) => Promise<T>,
): Promise<T> {
  return withTemporaryFolder(async (folder) => {
    const env = { GIT_INDEX_FILE: join(folder, 'index') };
    // Keep the timestamp: git needs it to notice a file that was edited just as the index was written.
    if (existsSync(state.indexFile))
      await cp(state.indexFile, env.GIT_INDEX_FILE, { preserveTimestamps: true });
    const disabled = ['core.splitIndex', 'core.ignoreStat', 'index.sparse'];
    const plainIndex = disabled.flatMap((key) => ['-c', `${key}=false`]);
    return work((args, stdin) => git.run([...plainIndex, ...args], { stdin, env }));
  });
}

const MAX_CONCURRENT_DIFFS = 4;

/**
 * Adds the patches that git omitted or could not decode, in a diff against the working tree or the index.
 * Git also treats a text file as binary if .gitattributes says `-diff`, which the change itself may have added.
 */
async function restoreHiddenPatches(
  git: Git,
  { files, baseSha = '', staged }: SelectedChange,
): Promise<ChangedFile[]> {
  const due = new Set(files.filter((file) => needsDecoding(file) && !isBinaryByName(file)));
  const [before, after] = [commitTree(git, baseSha), staged ?? workingTree(git.root, git)];
  // A change can have thousands of images, so those are ruled out in one read.
  const images = new Map(
    [...due]
      .filter(({ status, filename }) => status !== 'added' && BINARY_NAME.test(filename))
      .map((file) => [oldPathOf(file), file]),
  );
  for await (const { path, bytes } of images.size > 0 ? before.readAll([...images.keys()]) : [])
    if (!bytes || looksBinary(bytes)) due.delete(images.get(path) as ChangedFile);

  const rebuild = (file: ChangedFile): Promise<ChangedFile> =>
    decodeChange(
      file,
      { base: () => readIfSmall(before, oldPathOf(file)), head: () => readIfSmall(after, file.filename) },
      git.env,
    );
  const semaphore = new Semaphore(MAX_CONCURRENT_DIFFS);
  return Promise.all(files.map(async (file) => (due.has(file) ? semaphore.use(() => rebuild(file)) : file)));
}

/** Undefined for a file that is too large to read in bulk. */
async function readIfSmall(tree: Tree, path: string): Promise<Uint8Array | undefined> {
  for await (const { bytes } of tree.readAll([path])) return bytes;
  return undefined;
}

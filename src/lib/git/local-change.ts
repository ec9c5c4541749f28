import type { ChangedFile } from '../domain/diff.js';
import { diffTrees, resolveCommit, type Git } from './git.js';
import { withHiddenPatches } from './marked-binary.js';
import { diffWorkingTree, emptyObjectId, readWorkingState, type WorkingState } from './working-diff.js';

export interface LocalChangeOptions {
  mode: 'review' | 'branch' | 'uncommitted';
  base?: string;
}

export interface LocalChange {
  /** Their new side is always what is on disk. */
  files: ChangedFile[];
  /** What was taken, such as "feature against origin/main". */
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

interface Base {
  name: string;
  sha: string;
}

interface Checkout {
  git: Git;
  branch: string;
  last?: Commit;
  user?: string;
  working: WorkingState;
}

type Selection = Omit<LocalChange, 'base' | 'head' | 'headSha'>;

const BASE_REFS = [
  ...['HEAD', 'main', 'master', 'develop'].map((name) => `refs/remotes/origin/${name}`),
  ...['main', 'master'].map((name) => `refs/heads/${name}`),
];
const MAX_LISTED_COMMITS = 50;
const DEEPEN = 'run `git fetch --unshallow`, or set `fetch-depth: 0` on actions/checkout';

export async function localChange(git: Git, options: LocalChangeOptions): Promise<LocalChange> {
  const [base, branch = 'HEAD', [last], user, working] = await Promise.all([
    options.base ? namedBase(git, options.base) : defaultBase(git),
    git.ask(['symbolic-ref', '--quiet', 'HEAD']).then((ref) => ref && shortName(ref)),
    readCommits(git, 'HEAD', 1),
    git.ask(['config', 'user.name']),
    readWorkingState(git),
  ]);
  const selection = await select({ git, branch, last, user, working }, base, options);
  const files = await withHiddenPatches(git, selection.files, selection.baseSha);
  return { ...selection, files, base: base ? branchOf(base) : 'main', head: branch, headSha: last?.sha };
}

async function select(
  checkout: Checkout,
  base: Base | undefined,
  options: LocalChangeOptions,
): Promise<Selection> {
  const { git, branch, last } = checkout;
  if (options.mode === 'uncommitted') return uncommitted(checkout);
  if (!base || (options.mode === 'branch' && !options.base && branchOf(base) === branch)) {
    return withoutBase(checkout, options);
  }

  const mergeBase = last && (await git.ask(['merge-base', base.sha, last.sha]));
  if (!mergeBase) {
    const reason = `${branch} shares no history with ${base.name}`;
    if (options.base)
      throw new Error(`${reason}. In a shallow clone, ${DEEPEN}. Otherwise name another base.`);
    const selection = await withoutBase(checkout, options);
    return { ...selection, description: `${selection.description}, as ${reason}` };
  }

  if (options.base || options.mode === 'branch') return branchAgainst(checkout, base, mergeBase);
  const whole = mergeBase === last.sha ? undefined : await branchAgainst(checkout, base, mergeBase);
  return whole?.files.length ? whole : withoutBase(checkout, options);
}

async function withoutBase(checkout: Checkout, { mode }: LocalChangeOptions): Promise<Selection> {
  const selection = await uncommitted(checkout);
  if (mode !== 'review' || selection.files.length > 0 || !checkout.last) return selection;
  return lastCommit(checkout, checkout.last);
}

async function uncommitted({ git, branch, last, user, working }: Checkout): Promise<Selection> {
  return {
    files: await diffWorkingTree(git, working, last?.sha),
    description: 'uncommitted changes',
    title: `Uncommitted changes on ${branch}`,
    body: '',
    author: user || (last?.author ?? 'unknown'),
    baseSha: last?.sha,
  };
}

async function branchAgainst(checkout: Checkout, base: Base, mergeBase: string): Promise<Selection> {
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

async function lastCommit({ git, working }: Checkout, commit: Commit): Promise<Selection> {
  const { sha, parent, author, subject, body } = commit;
  const description = `the last commit (${sha.slice(0, 7)})`;
  // A shallow clone shows its oldest commit as a root, but the stored object still names the parent.
  if (!parent && /^tree \w+\nparent /.test(await git.run(['cat-file', 'commit', sha]))) {
    throw new Error(`This shallow clone lacks the parent of ${description}. To compare them, ${DEEPEN}.`);
  }
  const files = await diffTrees(git, parent ?? emptyObjectId('tree', working), sha);
  return { files, description, title: subject, body, author, baseSha: parent };
}

async function namedBase(git: Git, name: string): Promise<Base> {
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

async function defaultBase(git: Git): Promise<Base | undefined> {
  const listing = await git.run([
    'for-each-ref',
    '--format=%(refname) %(objectname) %(symref)',
    ...BASE_REFS,
  ]);
  const refs = listing.split('\n').map((row) => row.split(' '));
  const [ref, sha, target] = BASE_REFS.flatMap((wanted) => refs.filter(([name]) => name === wanted))[0] ?? [];
  return ref && sha ? { name: shortName(target || ref), sha } : undefined;
}

const shortName = (ref: string): string => ref.replace(/^refs\/(heads|remotes)\//, '');

const branchOf = (base: Base): string => base.name.replace(/^origin\//, '');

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

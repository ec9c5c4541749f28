/** Lists a pull request's files, and rebuilds the patches that GitHub leaves out. */
import type { PullRequest } from '../lib/domain/context.js';
import { BINARY_NAME, type ChangedFile, type FileStatus } from '../lib/domain/diff.js';
import { diffCommits, diffTexts, type Git } from '../lib/git/git.js';
import { Semaphore } from '../lib/util/semaphore.js';
import { once, type Env } from '../lib/util/values.js';
import type { Client } from './client.js';
import { treeAt, type RemoteTree } from './remote-tree.js';

const EMPTY_BLOB = 'e69de29bb2d1d6434b8b29ae775ad8c2e48c5391';
const STATUSES: Record<string, FileStatus> = {
  added: 'added',
  copied: 'added',
  removed: 'removed',
  renamed: 'renamed',
};

interface ListedFile {
  sha: string | null;
  filename: string;
  status: string;
  additions: number;
  deletions: number;
  patch?: string;
  previous_filename?: string;
}

export interface PullSources {
  client: Client;
  git: Git | undefined;
  env: Env;
}

export async function pullFiles(
  sources: PullSources,
  pr: Omit<PullRequest, 'files'>,
  /** How many files GitHub counts, if it has been asked. */
  counted: number | undefined,
): Promise<Pick<PullRequest, 'files' | 'unlistedFiles'> & { head: RemoteTree }> {
  const { client, git, env } = sources;
  const { octokit, repo } = client;
  const { baseSha = '', headSha = '' } = pr;
  const listed: ListedFile[] = await octokit.paginate(octokit.pulls.listFiles, {
    ...repo,
    pull_number: pr.number,
    per_page: 100,
  });
  const head = treeAt({
    client,
    git,
    sha: headSha,
    changed: new Map(
      listed.filter(({ status }) => status !== 'removed').map((file) => [file.filename, file.sha ?? '']),
    ),
  });
  const fromGit = once(async () => {
    const files = git && (await diffCommits(git, baseSha, headSha).catch(() => undefined));
    return files && new Map(files.map((file) => [file.filename, file]));
  });
  const before = once(async () => {
    const sha = await octokit.repos
      .compareCommitsWithBasehead({ ...repo, basehead: `${baseSha}...${headSha}`, per_page: 1 })
      .then(({ data }) => data.merge_base_commit.sha)
      .catch(() => undefined);
    return { tree: treeAt({ client, git, sha: sha ?? baseSha }), isMergeBase: sha !== undefined };
  });

  async function rebuild(file: ChangedFile): Promise<ChangedFile> {
    const known = (await fromGit())?.get(file.filename);
    // Git calls a file binary if .gitattributes says `-diff`, which the change itself may have put there.
    if (known && known.kind !== 'binary') return known;
    const base = file.status === 'added' ? undefined : await before();
    const oldPath = file.previousFilename ?? file.filename;
    const [old, now] = await Promise.all([
      base?.tree.read(oldPath),
      file.status === 'removed' ? undefined : head.read(file.filename),
    ]);
    if ((base && !old) || (file.status !== 'removed' && !now))
      throw new Error('A version of the file is missing.');
    const diff = await diffTexts(old, now, env);
    // The tip of the base may have moved on. Its diff is used only if the line counts match GitHub's.
    const isRight =
      !base ||
      base.isMergeBase ||
      diff.kind === 'binary' ||
      (diff.additions === file.additions && diff.deletions === file.deletions);
    if (!isRight) throw new Error('The merge base is unknown.');
    const [from, to] =
      diff.patch || diff.kind
        ? []
        : await Promise.all([base?.tree.modeOf(oldPath), head.modeOf(file.filename)]);
    return {
      ...file,
      ...diff,
      changes: diff.additions + diff.deletions,
      mode: from && to && from !== to ? { from, to } : undefined,
    };
  }

  async function complete(given: ListedFile): Promise<ChangedFile> {
    const file = toChangedFile(given);
    if (file.patch) return { ...file, kind: await kindOf(file, head) };
    const isPlain = file.changes === 0 && (file.status === 'renamed' || given.sha === EMPTY_BLOB);
    if (isPlain) return file;
    if (file.changes === 0 && BINARY_NAME.test(file.filename)) return { ...file, kind: 'binary' };
    // A file with changes and no patch is reported as not reviewed.
    return rebuild(file).catch(() => ({ ...file, changes: Math.max(1, file.changes) }));
  }

  const slots = new Semaphore(4);
  const files = await Promise.all(listed.map((file) => slots.use(() => complete(file))));
  // Only a list of many pages can have been cut off.
  const expected =
    counted ??
    (listed.length < 100
      ? 0
      : (await octokit.pulls.get({ ...repo, pull_number: pr.number })).data.changed_files);
  if (expected <= listed.length) return { files, head };
  const names = new Set(listed.map((file) => file.filename));
  const rest = (await fromGit())?.values();
  if (!rest) return { files, head, unlistedFiles: expected - listed.length };
  return { files: [...files, ...[...rest].filter((file) => !names.has(file.filename))], head };
}

function toChangedFile({
  filename,
  status,
  additions = 0,
  deletions = 0,
  patch,
  previous_filename,
}: ListedFile): ChangedFile {
  return {
    filename,
    previousFilename: previous_filename,
    status: STATUSES[status] ?? 'modified',
    additions,
    deletions,
    changes: additions + deletions,
    patch: patch || undefined,
  };
}

async function kindOf(
  { filename, patch = '', changes }: ChangedFile,
  head: RemoteTree,
): Promise<ChangedFile['kind']> {
  if (changes > 2) return undefined;
  if (/^@@.*\n([-+]Subproject commit [0-9a-f]{40,64}\n?)+$/.test(patch)) return 'submodule';
  // A symbolic link's content is one line with no line ending.
  const mayBeLink = /^@@ -\S+ \+1 @@[^]*\n\\ .*\n?$/.test(patch);
  return mayBeLink && (await head.modeOf(filename)) === '120000' ? 'symlink' : undefined;
}

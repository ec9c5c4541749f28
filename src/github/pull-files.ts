/** Lists a pull request's files, and rebuilds the patches that GitHub leaves out or cannot decode. */
import type { PullRequest } from '../lib/domain/context.js';
import { BINARY_NAME, type ChangedFile, type FileStatus } from '../lib/domain/diff.js';
import {
  asUnread,
  decodeChange,
  isBinaryByName,
  needsDecoding,
  oldPathOf,
} from '../lib/git/decoded-changes.js';
import { diffCommits, type Git } from '../lib/git/git.js';
import { Semaphore } from '../lib/util/semaphore.js';
import { once, type Env } from '../lib/util/values.js';
import type { Client } from './client.js';
import { treeAt, type RemoteTree } from './remote-tree.js';

const EMPTY_BLOB = 'e69de29bb2d1d6434b8b29ae775ad8c2e48c5391';
const UNAVAILABLE =
  'its diff could not be had from GitHub or git; check out with `fetch-depth: 0`, or list it in `review.exclude`';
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
    const commit = sha ?? baseSha;
    return { commit, tree: treeAt({ client, git, sha: commit }), isMergeBase: sha !== undefined };
  });
  const baseBlobs = once(async () => {
    const { commit } = await before();
    const { data } = await octokit.git.getTree({ ...repo, tree_sha: commit, recursive: 'true' });
    return new Map(data.tree.map(({ path, sha }) => [path, sha]));
  });

  async function rebuild(file: ChangedFile, blob?: string | null): Promise<ChangedFile> {
    const known = (await fromGit())?.get(file.filename);
    // Git calls a file binary if .gitattributes says `-diff`, which the change itself may have put there.
    if (known && !needsDecoding(known)) return known;
    const oldPath = oldPathOf(file);
    // GitHub lists a binary file that was renamed and edited just like a file that was only renamed.
    if (file.status === 'renamed' && file.changes === 0 && blob) {
      if ((await baseBlobs().catch(() => undefined))?.get(oldPath) === blob) return file;
    }
    const base = file.status === 'added' ? undefined : await before();
    const versions = { base: () => mustRead(base?.tree, oldPath), head: () => mustRead(head, file.filename) };
    const rebuilt = await decodeChange(file, versions, env);
    if (rebuilt.kind || rebuilt.whyUnread) return rebuilt;
    // The tip of the base may have moved on. Its diff is used only if the line counts match GitHub's.
    const isRight =
      !base ||
      base.isMergeBase ||
      (rebuilt.additions === file.additions && rebuilt.deletions === file.deletions);
    if (!isRight) throw new Error('The merge base is unknown.');
    if (rebuilt.patch) return rebuilt;
    const [from, to] = await Promise.all([base?.tree.modeOf(oldPath), head.modeOf(file.filename)]);
    return { ...rebuilt, mode: from && to && from !== to ? { from, to } : undefined };
  }

  async function complete(file: ChangedFile, blob?: string | null): Promise<ChangedFile> {
    if (file.patch && !needsDecoding(file)) return { ...file, kind: await kindOf(file, head) };
    if (file.changes === 0 && file.status !== 'modified' && blob === EMPTY_BLOB) return file;
    if (isBinaryByName(file)) return { ...file, kind: 'binary' };
    return rebuild(file, blob).catch(() =>
      file.patch ? { ...file, decoded: true } : asUnread(file, UNAVAILABLE),
    );
  }

  const slots = new Semaphore(4);
  // Images go last, so that they cannot use up the requests for reading source files.
  const isImage = ({ filename }: ListedFile): number => Number(BINARY_NAME.test(filename));
  const completed = new Map(
    listed
      .toSorted((a, b) => isImage(a) - isImage(b))
      .map((given) => [given, slots.use(() => complete(toChangedFile(given), given.sha))]),
  );
  const files = await Promise.all(listed.flatMap((given) => completed.get(given) ?? []));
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
  const unlisted = [...rest]
    .filter((file) => !names.has(file.filename))
    .map(async (file) => (needsDecoding(file) ? slots.use(() => complete(file)) : file));
  return { files: [...files, ...(await Promise.all(unlisted))], head };
}

async function mustRead(tree: RemoteTree | undefined, path: string): Promise<Uint8Array> {
  const bytes = await tree?.read(path);
  if (!bytes) throw new Error('A version of the file is missing.');
  return bytes;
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

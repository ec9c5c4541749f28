/** Reads a commit's entries and adds a commit to a branch, through GitHub's Git database API. */
import { posix } from 'node:path';
import { once } from '../lib/util/values.js';
import type { Client } from './client.js';
import { describeWriteError, isRateLimit, statusOf } from './errors.js';
import { getBranchTip } from './repository.js';

export const MODES = { file: '100644', executable: '100755', folder: '040000', link: '120000' } as const;
const MAX_LINKS = 40;

export interface NewFile {
  path: string;
  bytes: Uint8Array;
  isExecutable: boolean;
}

interface Entry {
  path: string;
  mode: string;
  sha: string;
}

export interface CommitEntries {
  /** What is directly in a folder. Empty for a path that is no folder. */
  list(folder: string): Promise<Entry[]>;
  modeOf(path: string): Promise<string | undefined>;
  /** The path with every symbolic link in it followed. */
  resolve(path: string): Promise<string>;
}

const treeOf = async ({ octokit, repo }: Client, sha: string): Promise<string> =>
  (await octokit.git.getCommit({ ...repo, commit_sha: sha })).data.tree.sha;

/** Asks for one folder at a time, because GitHub cuts the recursive list of a large repository. */
export function commitEntries(client: Client, sha: string): CommitEntries {
  const { octokit, repo } = client;
  const folders = new Map<string, Promise<Entry[]>>();
  const rootId = once(() => treeOf(client, sha));

  async function load(folder: string): Promise<Entry[]> {
    const entry = folder === '.' ? { mode: MODES.folder, sha: await rootId() } : await entryAt(folder);
    if (entry?.mode !== MODES.folder) return [];
    const { data } = await octokit.git.getTree({ ...repo, tree_sha: entry.sha });
    if (data.truncated) throw new Error(`GitHub does not list all the files in ${folder}`);
    return data.tree.map((child) => ({ ...child, path: posix.join(folder, child.path) }));
  }

  function list(folder: string): Promise<Entry[]> {
    const entries = folders.get(folder) ?? load(folder);
    folders.set(folder, entries);
    return entries;
  }

  const entryAt = async (path: string): Promise<Entry | undefined> =>
    (await list(posix.dirname(path))).find((entry) => entry.path === path);

  async function resolve(path: string): Promise<string> {
    const names = path.split('/');
    let resolved = '.';
    for (let links = 0; names.length > 0;) {
      const next = posix.join(resolved, names.shift() ?? '');
      const entry = await entryAt(next);
      if (entry?.mode === MODES.link && links++ < MAX_LINKS) {
        const { data } = await octokit.git.getBlob({ ...repo, file_sha: entry.sha });
        names.unshift(...Buffer.from(data.content, 'base64').toString().split('/'));
      } else resolved = next;
    }
    return resolved;
  }

  return { list, resolve, modeOf: async (path) => (await entryAt(path))?.mode };
}

export interface NewCommit {
  branch: string;
  parent: string;
  message: string;
  files: NewFile[];
}

export type CommitOutcome =
  | { status: 'committed'; sha: string; url: string }
  | { status: 'moved' }
  | { status: 'refused'; reason: string };

/** Commits only while the branch is at `parent`. */
export async function commitToBranch(client: Client, commit: NewCommit): Promise<CommitOutcome> {
  const { branch, parent } = commit;
  let created: { sha: string; url: string } | undefined;
  try {
    created = await createCommit(client, commit);
    // GitHub takes any fast-forward, which would bring back commits that were just taken off the branch.
    if ((await getBranchTip(client, branch)) !== parent) return { status: 'moved' };
    const update = { ref: `heads/${branch}`, sha: created.sha, force: false };
    await client.octokit.git.updateRef({ ...client.repo, ...update });
    return { status: 'committed', ...created };
  } catch (error) {
    // GitHub can move the branch and still answer with an error.
    const tip = await getBranchTip(client, branch);
    if (created && tip === created.sha) return { status: 'committed', ...created };
    if (tip !== parent) return { status: 'moved' };
    if (isRateLimit(error) || ![403, 404, 409, 422].includes(statusOf(error) ?? 0)) throw error;
    return { status: 'refused', reason: describeWriteError(error, 'contents') };
  }
}

async function createCommit(
  client: Client,
  { parent, message, files }: NewCommit,
): Promise<{ sha: string; url: string }> {
  const { octokit, repo } = client;
  // An object that no branch points to is harmless, so there is no need to look for one before a retry.
  const create = async <T>(send: () => Promise<{ data: T }>): Promise<T> =>
    (await client.createOnce(send, async () => undefined)).data;
  const entries: { path: string; mode: '100644' | '100755'; type: 'blob'; sha: string }[] = [];
  for (const { path, bytes, isExecutable } of files) {
    const content = Buffer.from(bytes).toString('base64');
    const { sha } = await create(() => octokit.git.createBlob({ ...repo, content, encoding: 'base64' }));
    entries.push({ path, mode: isExecutable ? MODES.executable : MODES.file, type: 'blob', sha });
  }
  const base = await treeOf(client, parent);
  const tree = await create(() => octokit.git.createTree({ ...repo, base_tree: base, tree: entries }));
  const commit = await create(() =>
    octokit.git.createCommit({ ...repo, message, tree: tree.sha, parents: [parent] }),
  );
  return { sha: commit.sha, url: commit.html_url };
}

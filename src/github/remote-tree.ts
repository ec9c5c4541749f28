/** The files of one commit, from the local git objects where possible, else from the API. */
import type { Tree } from '../lib/domain/tree.js';
import { hasCommit, type Git } from '../lib/git/git.js';
import { batchCalls, checkFileSize, commitTree, normalizePath, readBlobs } from '../lib/git/trees.js';
import { isDictionary, once, parseJson, unique } from '../lib/util/values.js';
import type { Client } from './client.js';
import { ignoreNotFound } from './errors.js';

/** `GITHUB_TOKEN` has 1,000 requests an hour, for all the runs of a repository. */
const MAX_DOWNLOADS = { single: 300, bulk: 100 };
const BULK_BATCH = 200;

export interface CommitSource {
  client: Client;
  git: Git | undefined;
  sha: string;
  /** The blob of each changed file. These are listed first, so that a search that hits the download limit has read them. */
  changed?: Map<string, string>;
}

export interface RemoteTree extends Tree {
  /** A file's git mode, if it is known. */
  modeOf(path: string): Promise<string | undefined>;
}

/**
 * A commit's files, whatever is checked out. A checkout of another commit still has most of the same blobs, so
 * GitHub is asked once for their ids, and then only for those that are missing. Nothing is ever fetched into it.
 */
export function treeAt(source: CommitSource): RemoteTree {
  const { git, sha } = source;
  const remote = apiTree(source);
  const tree = once(async (): Promise<Tree> =>
    // A branch's name is never looked up in the checkout, where the branch may be out of date.
    git && /^[\da-f]{40,64}$/.test(sha) && (await hasCommit(git, sha).catch(() => false))
      ? commitTree(git, sha)
      : remote,
  );
  return {
    read: async (path, maxBytes) => (await tree()).read(path, maxBytes),
    list: async () => (await tree()).list(),
    isListTruncated: async () => (await (await tree()).isListTruncated?.()) ?? false,
    async *readAll(paths) {
      yield* (await tree()).readAll(paths);
    },
    checkedOut: async () => ((await tree()) === remote ? git && otherCheckout(git, source.changed) : tree()),
    modeOf: remote.modeOf,
  };
}

/** The checkout's own commit, such as a pull request's merge commit. `read` gives a changed file only in the right version. */
function otherCheckout(git: Git, changed = new Map<string, string>()): Tree {
  const tree = commitTree(git, 'HEAD');
  const load = batchCalls((ids) => readBlobs(git, ids));
  return {
    ...tree,
    async read(path, maxBytes) {
      const id = changed.get(path);
      return id === undefined ? tree.read(path, maxBytes) : (await load(id)).get(id);
    },
  };
}

function apiTree({ client, git, sha, changed = new Map() }: CommitSource): RemoteTree {
  const { octokit, repo } = client;
  const first = [...changed.keys()];
  const listing = once(async () => {
    const { data } = await octokit.git.getTree({ ...repo, tree_sha: sha, recursive: 'true' });
    const blobs = data.tree.filter((entry) => entry.type === 'blob');
    return { entries: new Map(blobs.map((entry) => [entry.path, entry])), isWhole: !data.truncated };
  });
  const listingIfAny = once(() => listing().catch(() => undefined));
  const downloads = new Map<string, Promise<Uint8Array | undefined>>();

  async function fetchRaw(path: string): Promise<Uint8Array | undefined> {
    const url = `/repos/{owner}/{repo}/contents/${path.toWellFormed().split('/').map(encodeURIComponent).join('/')}`;
    const response = await octokit
      .request({
        method: 'GET',
        url,
        ...repo,
        ref: sha,
        mediaType: { format: 'raw' },
        request: { parseSuccessResponseBody: false },
      })
      .catch(ignoreNotFound);
    if (!response) return undefined;
    const bytes = new Uint8Array(await new Response(response.data).arrayBuffer());
    return response.headers['content-type']?.startsWith('application/json') ? fromDescription(bytes) : bytes;
  }

  function download(path: string, limit: number): Promise<Uint8Array | undefined> {
    if (!downloads.has(path) && downloads.size >= limit) {
      return Promise.reject(
        new Error(`${path} is not checked out, and the requests for reading files are used up.`),
      );
    }
    const bytes = downloads.get(path) ?? fetchRaw(path);
    downloads.set(path, bytes);
    return bytes;
  }

  async function fromDisk(paths: string[]): Promise<(Uint8Array | undefined)[]> {
    if (!git) return [];
    const entries = paths.every((path) => changed.has(path)) ? undefined : (await listingIfAny())?.entries;
    const ids = paths.map((path) => changed.get(path) ?? entries?.get(path)?.sha ?? '');
    const blobs = await readBlobs(git, ids.filter(Boolean)).catch(() => undefined);
    return ids.map((id) => blobs?.get(id));
  }

  return {
    async read(given, maxBytes) {
      const path = normalizePath(given);
      const known = path && !changed.has(path) ? await listingIfAny() : undefined;
      if (!path || (known?.isWhole && !known.entries.has(path))) return undefined;
      checkFileSize(path, known?.entries.get(path)?.size ?? 0, maxBytes);
      return (await fromDisk([path]))[0] ?? download(path, MAX_DOWNLOADS.single);
    },
    async list() {
      // If GitHub does not list the tree, the changed files plus the checkout's files are the best estimate.
      if (first.length > 0 && !(await listingIfAny())) return unique([...first, ...(await checkedOut(git))]);
      const { entries } = await listing();
      return unique([...first.filter((path) => entries.has(path)), ...entries.keys()]);
    },
    async *readAll(paths) {
      for (let start = 0; start < paths.length; start += BULK_BATCH) {
        const batch = paths.slice(start, start + BULK_BATCH);
        const local = await fromDisk(batch);
        const read = batch.map(async (path, index) => ({
          path,
          bytes: local[index] ?? (await download(path, MAX_DOWNLOADS.bulk).catch(() => undefined)),
        }));
        yield* await Promise.all(read);
      }
    },
    isListTruncated: async () => !(await listingIfAny())?.isWhole,
    modeOf: async (path) => (await listingIfAny())?.entries.get(path)?.mode,
  };
}

const checkedOut = async (git: Git | undefined): Promise<string[]> =>
  git
    ? commitTree(git, 'HEAD')
        .list()
        .catch(() => [])
    : [];

/** For a folder, a submodule or a link that leaves the repository, GitHub sends a description instead. */
function fromDescription(bytes: Uint8Array): Uint8Array | undefined {
  const value = parseJson(Buffer.from(bytes).toString());
  const sample = Array.isArray(value) ? value[0] : value;
  if (!isDictionary(sample) || !('type' in sample && 'sha' in sample)) return bytes;
  return sample === value && sample.encoding === 'base64'
    ? Buffer.from(String(sample.content), 'base64')
    : undefined;
}

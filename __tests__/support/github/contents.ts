import { posix } from 'node:path';
import { diffReply, wantsDiff } from './pulls.js';
import { found, notFound, ok, paged, raw } from './replies.js';
import {
  commitShape,
  encodePath,
  fileShape,
  listedPullShape,
  repoApi,
  repoPage,
  userShape,
} from './shapes.js';

const SYMLINK = '120000';

const wantsRaw = ({ headers }) => /\.raw\b/.test(headers.accept ?? '');
const rawBlob = (hub, sha) => raw(hub.git.blob(sha), 'application/vnd.github.raw');
const wrappedBase64 = (bytes) => bytes.toString('base64').replace(/.{1,60}/g, '$&\n');
const isFile = (entry) => entry?.type === 'blob' && entry.mode !== SYMLINK;

function entryShape(hub, ref, { path, sha, size = 0, mode, type }) {
  return {
    // In a folder's listing GitHub calls a submodule a file.
    type: mode === SYMLINK ? 'symlink' : type === 'tree' ? 'dir' : 'file',
    name: posix.basename(path),
    path,
    sha,
    size,
    url: `${repoApi(hub)}/contents/${encodePath(path)}?ref=${ref}`,
    git_url: `${repoApi(hub)}/git/${type}s/${sha}`,
    html_url: `${repoPage(hub)}/${type}/${ref}/${encodePath(path)}`,
    download_url: type === 'blob' ? `${repoPage(hub)}/raw/${ref}/${encodePath(path)}` : null,
  };
}

function getContent(hub, request) {
  const { ref = hub.defaultBranch } = request.query;
  const commit = hub.git.resolve(ref);
  if (!commit) throw notFound(`No commit found for the ref ${ref}`);
  const tree = hub.git.tree(commit);
  const path = (request.params.path ?? '').replace(/\/$/, '');
  let entry = path === '' ? { type: 'tree' } : found(tree.get(path));

  if (entry.type === 'tree') {
    const children = [...tree.values()].filter((each) => posix.dirname(each.path) === (path || '.'));
    return ok(children.slice(0, 1000).map((child) => entryShape(hub, ref, child)));
  }
  if (entry.type === 'commit') return ok({ ...entryShape(hub, ref, entry), type: 'submodule' });
  if (entry.mode === SYMLINK) {
    // A link to a file of the repository is answered with that file.
    const target = hub.git.blob(entry.sha).toString();
    const linked = posix.isAbsolute(target) ? undefined : tree.get(posix.join(posix.dirname(path), target));
    if (isFile(linked)) entry = linked;
    else if (!wantsRaw(request)) return ok({ ...entryShape(hub, ref, entry), target });
  }
  if (wantsRaw(request)) return rawBlob(hub, entry.sha);
  const fits = entry.size <= hub.limits.inlineContentBytes;
  return ok({
    ...entryShape(hub, ref, entry),
    encoding: fits ? 'base64' : 'none',
    content: fits ? wrappedBase64(hub.git.blob(entry.sha)) : '',
  });
}

function getTree(hub, { params, query }) {
  const sha = found(hub.git.resolve(params.ref, 'tree'));
  // Any value of `recursive` turns it on, even "false".
  const entries = [...hub.git.tree(sha).values()].filter(
    ({ path }) => 'recursive' in query || !path.includes('/'),
  );
  const isCut = hub.truncateTrees && 'recursive' in query;
  const most = isCut ? Math.floor(entries.length / 2) : hub.limits.treeEntries;
  return ok({
    sha,
    url: `${repoApi(hub)}/git/trees/${sha}`,
    tree: entries.slice(0, most),
    truncated: entries.length > most,
  });
}

/** Takes a whole name below `refs/`, such as `heads/main`. A bare branch name is not found. */
function getRef(hub, { params }) {
  const ref = `refs/${params.ref}`;
  const sha = found(hub.git.ref(ref));
  const type = hub.git.resolve(sha) === sha ? 'commit' : 'tag';
  return ok({
    ref,
    node_id: `REF_${btoa(encodeURI(ref))}`,
    url: `${repoApi(hub)}/git/${encodePath(ref)}`,
    object: { sha, type, url: `${repoApi(hub)}/git/${type}s/${sha}` },
  });
}

function getBlob(hub, request) {
  const sha = found(hub.git.resolve(request.params.sha, 'blob'));
  if (wantsRaw(request)) return rawBlob(hub, sha);
  const bytes = hub.git.blob(sha);
  const url = `${repoApi(hub)}/git/blobs/${sha}`;
  return ok({
    sha,
    node_id: `B_${sha}`,
    url,
    size: bytes.length,
    encoding: 'base64',
    content: wrappedBase64(bytes),
  });
}

function compare(hub, request) {
  const { git } = hub;
  const [base, head] = request.params.range
    .split('...')
    .map((name) => found(git.resolve(name.replace(/^.*:/, ''))));
  const mergeBase = found(git.mergeBase(base, found(head)));
  const diff = git.diff(mergeBase, head);
  if (wantsDiff(request)) return diffReply(hub, diff);
  const ahead = git.commits(base, head);
  const behind = git.commits(head, base);
  const statuses = behind.length ? ['behind', 'diverged'] : ['identical', 'ahead'];
  const { page = '1', per_page: size = '250' } = request.query;
  return ok({
    url: `${repoApi(hub)}/compare/${base}...${head}`,
    html_url: `${repoPage(hub)}/compare/${base}...${head}`,
    base_commit: commitShape(hub, git.commit(base)),
    merge_base_commit: commitShape(hub, git.commit(mergeBase)),
    status: statuses[Math.sign(ahead.length)],
    ahead_by: ahead.length,
    behind_by: behind.length,
    total_commits: ahead.length,
    commits: ahead.slice((page - 1) * size, page * size).map((commit) => commitShape(hub, commit)),
    files:
      page === '1'
        ? diff.files.slice(0, hub.limits.comparedFiles).map((file) => fileShape(hub, file, head))
        : [],
  });
}

/** An author whose name could be a login has that account. */
function listCommits(hub, request) {
  const { sha = hub.defaultBranch, path = '.' } = request.query;
  return paged(request, hub.git.history(found(hub.git.resolve(sha)), path), (commit) => ({
    ...commitShape(hub, commit),
    author: commit.author.name.includes(' ') ? null : userShape(hub, commit.author.name),
  }));
}

/** The pull requests, in any state, that have the commit among their own or were merged as it. */
function listPullsOfCommit(hub, request) {
  const sha = found(hub.git.resolve(request.params.sha));
  const hasCommit = ({ base, head, mergeCommit }) =>
    mergeCommit === sha || hub.git.commits(base.sha, head.sha).some((commit) => commit.sha === sha);
  const pulls = hub.issues.filter((issue) => issue.head && hasCommit(issue));
  return paged(request, pulls, (pull) => listedPullShape(hub, pull));
}

export const contentRoutes = {
  'GET /repos/{owner}/{repo}/commits/{sha}/pulls': listPullsOfCommit,
  'GET /repos/{owner}/{repo}/commits': listCommits,
  'GET /repos/{owner}/{repo}/contents': getContent,
  'GET /repos/{owner}/{repo}/contents/{path}': getContent,
  'GET /repos/{owner}/{repo}/git/ref/{ref}': getRef,
  'GET /repos/{owner}/{repo}/git/trees/{ref}': getTree,
  'GET /repos/{owner}/{repo}/git/blobs/{sha}': getBlob,
  'GET /repos/{owner}/{repo}/compare/{range}': compare,
};

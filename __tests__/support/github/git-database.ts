/** The Git database API's commits and writes. The fields and their values are those of Octokit's types. */
import { created, found, malformed, ok, Refusal, requireFields, requireOneOf } from './replies.js';
import { push } from './pulls.js';
import { repoApi, repoPage } from './shapes.js';

const TYPES = { '100644': 'blob', '100755': 'blob', '120000': 'blob', '040000': 'tree', '160000': 'commit' };

/** Only a whole id of that very type will do: no branch's name, and no commit for its tree. */
function requireObject(hub, sha, type) {
  if (hub.git.resolve(`${sha}`, type) !== sha) throw new Refusal(422, `${sha} is not a valid ${type}`);
}

function gitCommitShape(hub, id) {
  const { sha, tree, parents, author, message } = hub.git.commit(id);
  return {
    sha,
    url: `${repoApi(hub)}/git/commits/${sha}`,
    html_url: `${repoPage(hub)}/commit/${sha}`,
    author,
    message,
    tree: { sha: tree },
    parents: parents.map((parent) => ({ sha: parent })),
  };
}

function createBlob(hub, { body }) {
  requireFields(body, 'content');
  requireOneOf(body.encoding, ['utf-8', 'base64']);
  const sha = hub.git.writeBlob(Buffer.from(body.content, body.encoding));
  return created({ sha, url: `${repoApi(hub)}/git/blobs/${sha}` });
}

/** Without `base_tree`, every file that is not listed is deleted. */
function createTree(hub, { body }) {
  requireFields(body, 'tree');
  if (body.base_tree !== undefined) requireObject(hub, body.base_tree, 'tree');
  const entries = body.tree.map((entry) => {
    requireFields(entry, 'path', 'mode');
    requireOneOf(entry.mode, Object.keys(TYPES));
    requireOneOf(entry.type, [TYPES[entry.mode]]);
    if ('sha' in entry === 'content' in entry)
      throw malformed('Must supply either tree.sha or tree.content.');
    if (entry.path.split('/').some((name) => ['', '.', '..', '.git'].includes(name)))
      throw new Refusal(422, 'tree.path contains a malformed path component');
    if (entry.sha) requireObject(hub, entry.sha, TYPES[entry.mode]);
    return 'sha' in entry ? entry : { ...entry, sha: hub.git.writeBlob(entry.content) };
  });
  const sha = hub.git.writeTree(body.base_tree, entries);
  return created({ sha, url: `${repoApi(hub)}/git/trees/${sha}` });
}

function createCommit(hub, { body }) {
  requireFields(body, 'message', 'tree');
  const { message, tree, parents = [] } = body;
  requireObject(hub, tree, 'tree');
  for (const parent of parents) requireObject(hub, parent, 'commit');
  return created(gitCommitShape(hub, hub.git.commitTree(tree, parents, message)));
}

function updateRef(hub, { params, body }) {
  requireFields(body, 'sha');
  const { sha, force = false } = body;
  const ref = `refs/${params.ref}`;
  const branch = params.ref.replace(/^heads\//, '');
  const tip = hub.git.ref(ref);
  if (!tip) throw new Refusal(422, 'Reference does not exist');
  requireObject(hub, sha, 'commit');
  if (hub.protectedBranches.includes(branch))
    throw new Refusal(422, `Protected branch update failed for ${ref}.`);
  if (!force && hub.git.mergeBase(tip, sha) !== tip) throw new Refusal(422, 'Update is not a fast forward');
  hub.git.advance(branch, sha);
  for (const pull of hub.issues)
    if (pull.head?.ref === branch && !pull.fork && pull.state === 'open' && tip !== sha) push(hub, pull);
  return ok({ ref, object: { sha, type: 'commit' } });
}

export const gitDatabaseRoutes = {
  'GET /repos/{owner}/{repo}/git/commits/{sha}': (hub, { params }) =>
    ok(gitCommitShape(hub, found(hub.git.resolve(params.sha)))),
  'POST /repos/{owner}/{repo}/git/blobs': createBlob,
  'POST /repos/{owner}/{repo}/git/trees': createTree,
  'POST /repos/{owner}/{repo}/git/commits': createCommit,
  'PATCH /repos/{owner}/{repo}/git/refs/{ref}': updateRef,
};

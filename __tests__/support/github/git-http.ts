import { gunzipSync } from 'node:zlib';
import { runProgram } from '../run-program.js';
import { gitEnv } from './git.js';
import { identityOf, isAllowed } from './identities.js';

export const isGitRequest = ({ owner, repo }, { pathname }) =>
  [`/${owner}/${repo}`, `/${owner}/${repo}.git`].includes(
    /^(.*)\/(info\/refs|git-upload-pack)$/.exec(pathname)?.[1],
  );

/** Fetching over git's smart HTTP protocol, so that a checkout's `origin` works. Pushing is refused. */
export function serveGit(hub, { method, url, headers, token, bytes }) {
  hub.gitRequests.push({ method, path: url.pathname, token });
  if ((hub.private || token) && !identityOf(hub, token)) {
    return { status: 401, headers: { 'www-authenticate': 'Basic realm="GitHub"' } };
  }
  if (hub.private && !isAllowed(hub, identityOf(hub, token), 'contents', 'read')) return { status: 403 };
  const isGreeting = method === 'GET';
  if (isGreeting && url.searchParams.get('service') !== 'git-upload-pack') return { status: 403 };

  const protocol = headers['git-protocol'] ?? '';
  const settings = ['-c', 'uploadpack.allowAnySHA1InWant=true', '-c', 'uploadpack.allowFilter=true'];
  const { stdout } = runProgram(
    'git',
    [...settings, 'upload-pack', '--stateless-rpc', ...(isGreeting ? ['--advertise-refs'] : []), hub.root],
    {
      cwd: hub.root,
      env: { ...gitEnv, GIT_PROTOCOL: protocol },
      input: headers['content-encoding'] === 'gzip' ? gunzipSync(bytes) : bytes,
    },
  );
  const preface = isGreeting && !protocol.includes('version=2') ? '001e# service=git-upload-pack\n0000' : '';
  return {
    status: 200,
    headers: { 'content-type': `application/x-git-upload-pack-${isGreeting ? 'advertisement' : 'result'}` },
    body: Buffer.concat([Buffer.from(preface), stdout]),
  };
}

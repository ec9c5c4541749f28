/** Turns a config's repository into a URL and a login, and runs git with that login. */
import { resolve } from 'node:path';
import { GIT_OVERRIDE_VARIABLE } from '../../lib/git/git.js';
import { withSafeDirectory } from '../../lib/git/safe-directory.js';
import { proxyFor } from '../../lib/http/proxy.js';
import { runProcess } from '../../lib/os/process.js';
import type { Env } from '../../lib/util/values.js';

interface Login {
  username: string;
  password: string;
}

export interface Remote {
  /** A URL without credentials, or an absolute path. */
  url: string;
  /** The repository as the config wrote it, without credentials. */
  label: string;
  /** Safe to use as a folder's name. */
  name: string;
  login?: Login;
}

interface RemoteOptions {
  cwd: string;
  serverUrl: string;
  /** Sent to this repository, on any host. */
  token?: string;
  /** Sent only to repositories on `serverUrl`. */
  serverToken?: string;
}

const OWNER_AND_NAME = /^\w[\w.-]*\/(?!\.+$)[\w.-]+$/;
const PATH = /^(\/|\.\.?(\/|$))/;
const URL_FORM = /^((https?|ssh|git):\/\/(?!-)|file:\/\/)/;
const SCP_FORM = /^(?:\w[\w.-]*@)?(\w[\w.-]*):(?!:|\/\/)(.+)$/;
/** Some URLs have a token in place of the user's name. */
const TOKEN_AS_USERNAME = /^[\w.-]{32,}$/;
/** Anything else could be read as an option, a refspec or a pattern. */
const SAFE_REF = /^(?![-+])[^\0- :*?[\\^~]+$/;

export function checkRef(ref: string): void {
  if (!SAFE_REF.test(ref)) throw new Error(`"${ref}" is not the name of a branch, tag or commit.`);
}

export function resolveRemote(
  repository: string,
  { cwd, serverUrl, token, serverToken }: RemoteOptions,
): Remote {
  const server = new URL(serverUrl);
  const [, sshHost, sshPath] = SCP_FORM.exec(repository) ?? [];
  const label = withoutCredentials(repository);
  let url = repository;
  if (OWNER_AND_NAME.test(repository)) url = `${serverUrl}/${repository.replace(/\.git$/, '')}.git`;
  else if (PATH.test(repository)) url = resolve(cwd, repository);
  else if (sshHost === server.hostname && (token || serverToken)) url = `${serverUrl}/${sshPath}`;
  else if (!sshHost && !URL_FORM.test(repository)) {
    throw new Error(
      `"${label}" is not a repository. Give owner/name, an http, ssh, git or file URL, or a path that starts with / or ./`,
    );
  }

  const lastSegment = /([^/:]*?)\/?(\.git)?\/*$/.exec(url)?.[1] ?? '';
  const name = lastSegment.replace(/[^\w.-]/g, '-').replace(/^\.*$/, 'repository');
  if (!/^https?:/.test(url)) return { url, label, name };
  const address = new URL(url);
  const tokenLogin = (password?: string): Login | undefined =>
    password ? { username: 'x-access-token', password } : undefined;
  const [username, password] = [decodeURIComponent(address.username), decodeURIComponent(address.password)];
  const login =
    tokenLogin(token) ??
    (password ? { username, password } : tokenLogin(TOKEN_AS_USERNAME.exec(username)?.[0])) ??
    tokenLogin(address.origin === server.origin ? serverToken : undefined);
  return { url: withoutCredentials(address.href), label, name, login };
}

export const withoutCredentials = (url: string): string => url.replace(/^(https?:\/\/)[^/]*@/, '$1');

/** Runs git in a folder that Visor made, and resolves to its trimmed output. Unlike `Git`, it writes and fetches. */
export type WritableGit = (folder: string, ...args: string[]) => Promise<string>;

type GitSetting = [key: string, value: string];

const FIXED_SETTINGS: GitSetting[] = [
  ['core.hooksPath', '/dev/null'],
  ['core.fsmonitor', 'false'],
  // Garbage collection would go on in the background, and could remove what another process has just fetched.
  ['gc.auto', '0'],
  ['maintenance.auto', 'false'],
  ['core.filesRefLockTimeout', '10000'],
  ['core.packedRefsTimeout', '10000'],
];

const FIXED_ENV: Env = {
  LC_ALL: 'C',
  GIT_TERMINAL_PROMPT: '0',
  GIT_LFS_SKIP_SMUDGE: '1',
  GIT_ALLOW_PROTOCOL: 'file:git:http:https:ssh',
};

const CREDENTIAL_HELPER = `!answer() { printf 'username=%s\\npassword=%s\\n' "$VISOR_GIT_USERNAME" "$VISOR_GIT_PASSWORD"; }; answer`;

export function openWritableGit(baseEnv: Env, signal: AbortSignal, remote?: Remote): WritableGit {
  const settings = [...readEnvSettings(baseEnv), ...FIXED_SETTINGS, ...loginSettings(remote)];
  const env = {
    ...Object.fromEntries(Object.entries(baseEnv).filter(([name]) => !GIT_OVERRIDE_VARIABLE.test(name))),
    ...FIXED_ENV,
    // Git reads this variable only in lower case.
    ...(remote?.url.startsWith('http:') && { http_proxy: proxyFor(new URL(remote.url), baseEnv)?.href }),
    ...Object.fromEntries(
      settings.flatMap(([key, value], index) => [
        [`GIT_CONFIG_KEY_${index}`, key],
        [`GIT_CONFIG_VALUE_${index}`, value],
      ]),
    ),
    GIT_CONFIG_COUNT: String(settings.length),
    VISOR_GIT_USERNAME: remote?.login?.username,
    VISOR_GIT_PASSWORD: remote?.login?.password,
  };
  return async (cwd, ...args) => {
    const { stdout, stderr, exitCode } = await withSafeDirectory(env, (env) =>
      runProcess('git', args, { cwd, env, signal }),
    );
    signal.throwIfAborted();
    if (exitCode !== 0) throw new Error(stderr.toString().trim() || `git ended with code ${exitCode}.`);
    return stdout.toString().trim();
  };
}

/** Leaves out the URL rewrites that add a token, because git passes the URL to its transport in argv. */
const readEnvSettings = (env: Env): GitSetting[] =>
  Array.from({ length: Number(env.GIT_CONFIG_COUNT) || 0 }, (_, index): GitSetting => [
    env[`GIT_CONFIG_KEY_${index}`] ?? '',
    env[`GIT_CONFIG_VALUE_${index}`] ?? '',
  ]).filter(([key]) => !/^url\.https?:\/\/[^/]*@/.test(key));

/** Uses a credential helper, which git asks only about one origin. An HTTP header would follow a redirect to any host. */
function loginSettings(remote: Remote | undefined): GitSetting[] {
  if (!remote?.login) return [];
  return [
    // The empty value drops the user's own helpers, which would store the token.
    ['credential.helper', ''],
    [`credential.${new URL(remote.url).origin}.helper`, CREDENTIAL_HELPER],
  ];
}

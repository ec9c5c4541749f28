/** From what a config says about a repository to what git may be given. */
import { resolve } from 'node:path';

export interface Login {
  username: string;
  password: string;
}

export interface Remote {
  /** A URL without credentials, or an absolute path. */
  url: string;
  /** As it was given, without credentials. */
  label: string;
  /** Fit to be a folder's name. */
  name: string;
  login?: Login;
}

export interface RemoteOptions {
  cwd: string;
  serverUrl: string;
  /** For this repository, wherever it is. */
  token?: string;
  /** For repositories on `serverUrl` only. */
  serverToken?: string;
}

const OWNER_AND_NAME = /^\w[\w.-]*\/(?!\.+$)[\w.-]+$/;
const PATH = /^(\/|\.\.?(\/|$))/;
const URL_FORM = /^((https?|ssh|git):\/\/(?!-)|file:\/\/)/;
const SCP_FORM = /^(?:\w[\w.-]*@)?(\w[\w.-]*):(?!:|\/\/)(.+)$/;
/** Some URLs have a token in place of the user's name. */
const TOKEN = /^[\w.-]{32,}$/;
/** Anything else could be read as an option, a refspec or a pattern. */
const REF = /^(?![-+])[^\0- :*?[\\^~]+$/;

export function checkRef(ref: string): void {
  if (!REF.test(ref)) throw new Error(`"${ref}" is not the name of a branch, tag or commit.`);
}

export function remoteOf(given: string, { cwd, serverUrl, token, serverToken }: RemoteOptions): Remote {
  const server = new URL(serverUrl);
  const [, sshHost, sshPath] = SCP_FORM.exec(given) ?? [];
  const label = withoutCredentials(given);
  let url = given;
  if (OWNER_AND_NAME.test(given)) url = `${serverUrl}/${given.replace(/\.git$/, '')}.git`;
  else if (PATH.test(given)) url = resolve(cwd, given);
  else if (sshHost === server.hostname && (token || serverToken)) url = `${serverUrl}/${sshPath}`;
  else if (!sshHost && !URL_FORM.test(given)) {
    throw new Error(
      `"${label}" is not a repository. Give owner/name, an http, ssh, git or file URL, or a path that starts with / or ./`,
    );
  }

  const last = /([^/:]*?)\/?(\.git)?\/*$/.exec(url)?.[1] ?? '';
  const name = last.replace(/[^\w.-]/g, '-').replace(/^\.*$/, 'repository');
  if (!/^https?:/.test(url)) return { url, label, name };
  const address = new URL(url);
  const asLogin = (password?: string): Login | undefined =>
    password ? { username: 'x-access-token', password } : undefined;
  const [username, password] = [decodeURIComponent(address.username), decodeURIComponent(address.password)];
  const login =
    asLogin(token) ??
    (password ? { username, password } : asLogin(TOKEN.exec(username)?.[0])) ??
    asLogin(address.origin === server.origin ? serverToken : undefined);
  return { url: withoutCredentials(address.href), label, name, login };
}

export const withoutCredentials = (url: string): string => url.replace(/^(https?:\/\/)[^/]*@/, '$1');

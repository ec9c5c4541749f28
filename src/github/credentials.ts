/** Finds the GitHub credentials and endpoints, and passes a token on to child processes. */
import { createPrivateKey } from 'node:crypto';
import { resolve } from 'node:path';
import { readText } from '../config/project.js';
import { UserError } from '../lib/domain/problem.js';
import type { Env } from '../lib/util/values.js';

export type Credentials =
  | { kind: 'token'; token: string }
  | { kind: 'app'; appId: string; privateKey: string; installationId?: number; repositories?: string[] };

export interface GivenCredentials {
  token?: string;
  appId?: string;
  privateKey?: string;
  installationId?: string;
  /** Limits an App's token. Names, separated by commas or white space. */
  repositories?: string;
}

export interface Endpoints {
  apiUrl: string;
  graphqlUrl: string;
  serverUrl: string;
}

export function endpointsFrom(env: Env): Endpoints {
  const tidy = (url: string): string => url.replace(/\/+$/, '');
  const serverUrl = tidy(env.GITHUB_SERVER_URL || 'https://github.com');
  const apiUrl = tidy(
    env.GITHUB_API_URL ||
      (serverUrl === 'https://github.com' ? 'https://api.github.com' : `${serverUrl}/api/v3`),
  );
  return {
    serverUrl,
    apiUrl,
    graphqlUrl: env.GITHUB_GRAPHQL_URL || `${apiUrl.replace(/\/api\/v3$/, '/api')}/graphql`,
  };
}

/** An App takes priority over a token, and `given` over the environment. Undefined with no credentials. */
export async function findCredentials(
  given: GivenCredentials,
  env: Env,
  cwd: string,
): Promise<Credentials | undefined> {
  const appId = (given.appId || env.GITHUB_APP_ID)?.trim();
  const key = given.privateKey || env.GITHUB_APP_PRIVATE_KEY;
  if (appId && key) {
    const installation = (given.installationId || env.GITHUB_APP_INSTALLATION_ID)?.trim();
    if (installation && !/^\d+$/.test(installation))
      throw new UserError("The GitHub App's installation id must be a number.");
    return {
      kind: 'app',
      appId,
      privateKey: await readPrivateKey(key, cwd),
      installationId: installation ? Number(installation) : undefined,
      repositories: given.repositories ? parseRepositoryNames(given.repositories) : undefined,
    };
  }
  const token = (given.token || env.GITHUB_TOKEN || env.GH_TOKEN)?.trim();
  // A fork's run gets the App's id, which is no secret, without its key.
  if (token) return { kind: 'token', token };
  if (appId || key)
    throw new UserError('A GitHub App needs both its id and its private key, and only one is set.');
  return undefined;
}

function parseRepositoryNames(list: string): string[] {
  const names = list.split(/[\s,]+/).filter(Boolean);
  // GitHub takes an empty list for no limit.
  if (names.length === 0 || !names.every((name) => /^([\w-]+\/)?[\w.-]+$/.test(name)))
    throw new UserError(`The App's repositories are "${list}". Give their names, separated by commas.`);
  return names;
}

/** PEM as it comes out of a secret store: with `\n` escapes, with CRLF, on one line, in Base64, or as a path. */
async function readPrivateKey(given: string, cwd: string): Promise<string> {
  const text = given.trim();
  // A read error is dropped because it would quote the path, which may be the secret itself.
  const file = text.includes('-----BEGIN')
    ? undefined
    : await readText(resolve(cwd, text)).catch(() => undefined);
  for (const candidate of [file ?? text, Buffer.from(text, 'base64').toString()]) {
    const [, label, body = ''] = /-----BEGIN ([A-Z ]*PRIVATE KEY)-----(.*?)-----END/s.exec(candidate) ?? [];
    const pem = `-----BEGIN ${label}-----\n${body.replace(/\\[rn]|\s/g, '').replace(/.{1,64}/g, '$&\n')}-----END ${label}-----\n`;
    if (label && isPrivateKey(pem)) return pem;
  }
  throw new UserError(
    "The GitHub App's private key is not a PEM private key. Expected the text of the .pem file from the App's " +
      'settings (it starts with "-----BEGIN"), its path, or its Base64. A client secret will not do.',
  );
}

function isPrivateKey(pem: string): boolean {
  try {
    return createPrivateKey(pem).type === 'private';
  } catch {
    return false;
  }
}

/** Lets `gh` and `git` use the token. Entries that `env` already gives git are kept. */
export function childCredentials(token: string, serverUrl: string, env: Env, isApp = false): Env {
  const { protocol, host, hostname, origin } = new URL(serverUrl);
  const key = `url.${protocol}//x-access-token:${encodeURIComponent(token)}@${host}/.insteadOf`;
  const first = Number(env.GIT_CONFIG_COUNT) || 0;
  const settings = [
    [key, `${origin}/`],
    [key, `git@${hostname}:`],
    ...(isApp ? replaceCheckoutLogin(origin) : []),
  ];
  const variables = settings.flatMap(([name, value], index) => [
    [`GIT_CONFIG_KEY_${first + index}`, name],
    [`GIT_CONFIG_VALUE_${first + index}`, value],
  ]);
  return {
    GITHUB_TOKEN: token,
    GH_TOKEN: token,
    ...(hostname !== 'github.com' && { GH_HOST: env.GH_HOST || host, GH_ENTERPRISE_TOKEN: token }),
    GIT_CONFIG_COUNT: String(first + settings.length),
    ...Object.fromEntries(variables),
  };
}

/** Only for an App: a workflow that gives actions/checkout a token of its own expects git to use that over the job's. */
const replaceCheckoutLogin = (origin: string): string[][] => [
  // actions/checkout leaves a header, which wins over a login in the URL. An empty value clears a list.
  [`http.${origin}/.extraheader`, ''],
  // In a submodule it also leaves a URL rewrite, which wins over ours and has no login.
  [`credential.${origin}.helper`, ''],
  [
    `credential.${origin}.helper`,
    `!answer() { printf 'username=x-access-token\\npassword=%s\\n' "$GH_TOKEN"; }; answer`,
  ],
];

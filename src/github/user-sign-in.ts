/** Signs a person in through a GitHub App's web flow. `@octokit/oauth-methods` 6 cannot send PKCE's parameters. */
import type { Octokit } from '@octokit/rest';
import { basicAuthorization } from '../lib/http/http.js';
import { sha256 } from '../lib/util/hashes.js';
import { valueAt } from '../lib/util/values.js';
import type { Endpoints } from './credentials.js';
import { describeError, isDenied, statusOf } from './errors.js';
import { BEST_EFFORT, createOctokit, DEFAULT_RETRIES, type Connection } from './octokit.js';

/** A person is waiting, and can sign in again. */
const NO_RETRIES = { ...DEFAULT_RETRIES, retries: 0 };

export interface OAuthClient {
  clientId: string;
  clientSecret: string;
  /** Without it, GitHub takes the App's first callback URL. */
  redirectUrl: string | undefined;
}

export interface GitHubUser {
  login: string;
  /** Those that have the App, and that the person owns, collaborates on or reaches through an organisation. */
  repositories: { id: number; fullName: string }[];
}

export function authorizationUrl(
  { serverUrl }: Endpoints,
  { clientId, redirectUrl }: OAuthClient,
  { state, verifier }: { state: string; verifier: string },
): string {
  const query = new URLSearchParams({
    client_id: clientId,
    ...(redirectUrl && { redirect_uri: redirectUrl }),
    state,
    code_challenge: sha256(verifier).toString('base64url'),
    code_challenge_method: 'S256',
  });
  return `${serverUrl}/login/oauth/authorize?${query}`;
}

/** Asks GitHub whose code this is, and what they can read. Their token could write, so it is revoked afterwards. */
export async function identifyUser(
  connection: Connection,
  client: OAuthClient,
  grant: { code: string; verifier: string },
): Promise<GitHubUser> {
  const token = await exchangeCode(connection, client, grant);
  const octokit = createOctokit(connection, NO_RETRIES, (send) => send(`token ${token}`));
  try {
    const { login } = (await octokit.users.getAuthenticated()).data;
    return { login, repositories: await listReadableRepositories(octokit, connection) };
  } finally {
    await revokeToken(connection, client, token);
  }
}

async function exchangeCode(
  connection: Connection,
  { clientId, clientSecret, redirectUrl }: OAuthClient,
  { code, verifier }: { code: string; verifier: string },
): Promise<string> {
  const octokit = createOctokit(connection, NO_RETRIES, (send) => send(undefined));
  const { data } = await octokit.request('POST /login/oauth/access_token', {
    baseUrl: connection.endpoints.serverUrl,
    headers: { accept: 'application/json' },
    client_id: clientId,
    client_secret: clientSecret,
    redirect_uri: redirectUrl,
    code,
    code_verifier: verifier,
  });
  const token = valueAt(data, 'access_token');
  if (typeof token === 'string') return token;
  // GitHub refuses a code with the status 200.
  throw new Error(String(valueAt(data, 'error_description') ?? 'GitHub gave no token.'));
}

async function listReadableRepositories(
  { apps, paginate }: Octokit,
  { log }: Connection,
): Promise<GitHubUser['repositories']> {
  const installations = await paginate(apps.listInstallationsForAuthenticatedUser, { per_page: 100 });
  const lists = await Promise.all(
    installations.map(({ id }) =>
      paginate(apps.listInstallationReposForAuthenticatedUser, { installation_id: id, per_page: 100 }).catch(
        (error: unknown) => {
          // One account that refuses, for example because it has suspended the App, must not hide the others.
          if (!isDenied(error) && statusOf(error) !== 404) throw error;
          log.warn(`A sign-in leaves out installation ${id}: ${describeError(error)}.`);
          return [];
        },
      ),
    ),
  );
  return lists
    .flat()
    .filter(({ permissions }) => permissions?.pull !== false)
    .map(({ id, full_name }) => ({ id, fullName: full_name }));
}

async function revokeToken(connection: Connection, client: OAuthClient, token: string): Promise<void> {
  const header = basicAuthorization(`${client.clientId}:${client.clientSecret}`);
  const { apps } = createOctokit(connection, BEST_EFFORT, (send) => send(header));
  await apps
    .deleteToken({ client_id: client.clientId, access_token: token })
    .catch((error: unknown) =>
      connection.log.warn(`A sign-in's token is not revoked: ${describeError(error)}.`),
    );
}

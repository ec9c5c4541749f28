/** From a GitHub App's key to a token of one installation. */
import type { Octokit } from '@octokit/rest';
import type { Repository } from '../lib/domain/context.js';
import { UserError } from '../lib/domain/problem.js';
import { once } from '../lib/util/values.js';
import type { Credentials } from './credentials.js';
import { describeError, isOutage, statusOf } from './errors.js';
import { createOctokit, DEFAULT_RETRIES, type Connection } from './octokit.js';

/** A token is renewed this long before it expires, so that a child process has time to use it. */
const RENEW_BEFORE_MS = 15 * 60_000;

export interface InstallationToken {
  token: string;
  renewAt: number;
}

/** Tokens by installation id. A server shares this cache between runs. */
export type InstallationTokens = Map<number, Promise<InstallationToken>>;

export interface App {
  /** A token that is valid now, and differs from the `refused` token. */
  token(refused?: string): Promise<string>;
  login(): Promise<string | undefined>;
}

export function openApp(
  { appId, privateKey, installationId, repositories }: Extract<Credentials, { kind: 'app' }>,
  repository: Repository,
  connection: Connection,
  installationTokens: InstallationTokens = new Map(),
): App {
  const auth = once(async () => (await import('@octokit/auth-app')).createAppAuth({ appId, privateKey }));
  const { apps } = createOctokit(connection, DEFAULT_RETRIES, async (send) => {
    const sign = await auth();
    return send(`Bearer ${(await sign({ type: 'app' })).token}`);
  });
  const refuse = (error: unknown): never => {
    if (isOutage(error)) throw error;
    const remedies: Record<number, string | undefined> = {
      404: `Install the App on ${repository.owner}/${repository.name}, or check its installation id.`,
      422: repositories && `Install the App on each of its listed repositories: ${repositories.join(', ')}.`,
    };
    const remedy =
      remedies[statusOf(error) ?? 0] ?? "Check that the App's id and private key belong together.";
    throw Object.assign(
      new UserError(`Could not sign in as GitHub App ${appId}: ${describeError(error)}. ${remedy}`),
      { status: 401 },
    );
  };
  const installation = once(async () => installationId ?? findInstallation(apps, repository).catch(refuse));

  async function signIn(installation_id: number): Promise<InstallationToken> {
    const names = repositories?.map((name) => withoutOwner(name, repository.owner));
    const { data } = await apps
      .createInstallationAccessToken({ installation_id, repositories: names })
      .catch(refuse);
    const lifetime = Date.parse(data.expires_at) - Date.now();
    return { token: data.token, renewAt: Date.now() + Math.max(lifetime / 2, lifetime - RENEW_BEFORE_MS) };
  }

  return {
    async token(refused) {
      const id = await installation();
      const known = installationTokens.get(id);
      const last = await known?.catch(() => undefined);
      if (last && last.token !== refused && Date.now() < last.renewAt) return last.token;
      // Another request may have begun the renewal meanwhile.
      const latest = installationTokens.get(id);
      const renewal = latest && latest !== known ? latest : signIn(id);
      installationTokens.set(id, renewal);
      return (await renewal).token;
    },
    login: () =>
      apps.getAuthenticated().then(
        ({ data }) => data?.slug && `${data.slug}[bot]`,
        () => undefined,
      ),
  };
}

/** GitHub takes bare names. Another owner's name stays, so that GitHub refuses it. */
const withoutOwner = (name: string, owner: string): string =>
  name.toLowerCase().startsWith(`${owner.toLowerCase()}/`) ? name.slice(owner.length + 1) : name;

async function findInstallation(apps: Octokit['apps'], { owner, name }: Repository): Promise<number> {
  if (owner) return (await apps.getRepoInstallation({ owner, repo: name })).data.id;
  const { data } = await apps.listInstallations();
  if (data.length !== 1 || !data[0])
    throw new Error(
      'its installation id could not be auto-detected; set GITHUB_REPOSITORY or GITHUB_APP_INSTALLATION_ID',
    );
  return data[0].id;
}

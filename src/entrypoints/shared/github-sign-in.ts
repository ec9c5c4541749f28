/** GitHub for a run on this machine, where the credentials come from flags or the environment. */
import type { Repository } from '../../lib/domain/context.js';
import { messageOf, once } from '../../lib/util/values.js';
import type { Client } from '../../github/client.js';
import { endpointsFrom, findCredentials, type Credentials } from '../../github/credentials.js';
import type { WritePolicy } from '../../github/thread.js';
import type { Services } from '../../workflow/steps/call.js';
import { githubAccess } from '../../events/github-access.js';

export type Machine = Pick<Services, 'cwd' | 'env' | 'log' | 'secrets' | 'clock'>;

export interface GitHubFlags {
  githubToken?: string;
  githubAppId?: string;
  githubPrivateKey?: string;
  githubInstallationId?: string;
}

const NOT_POSTING = 'nothing is written to GitHub without --pr and --post';
export const READ_ONLY = { noLabels: NOT_POSTING, noComments: NOT_POSTING };

export async function credentialsOf(
  { env, cwd, secrets }: Machine,
  flags: GitHubFlags,
): Promise<Credentials | undefined> {
  const given = {
    token: flags.githubToken,
    appId: flags.githubAppId,
    privateKey: flags.githubPrivateKey,
    installationId: flags.githubInstallationId,
  };
  const credentials = await findCredentials(given, env, cwd);
  if (credentials) secrets.add(credentials.kind === 'app' ? credentials.privateKey : credentials.token);
  return credentials;
}

export async function clientFor(
  { env, log, secrets, clock }: Machine,
  credentials: Credentials | undefined,
  repository: Repository,
): Promise<Client> {
  const { createClient } = await import('../../github/client.js');
  return createClient({ credentials, endpoints: endpointsFrom(env), repository, log, secrets, clock });
}

/** Credentials are optional here, so ones that do not work only warn. */
export async function withGitHub<S extends Services>(
  services: S,
  machine: Machine,
  flags: GitHubFlags,
  options: { repository?: Repository; policy?: WritePolicy; client?: Client },
): Promise<S> {
  const { env, log } = machine;
  const { serverUrl } = endpointsFrom(env);
  const { repository = { owner: '', name: '', serverUrl }, policy } = options;
  try {
    const credentials = await credentialsOf(machine, flags);
    if (!credentials && !policy) return services;
    const client = once(async () => options.client ?? clientFor(machine, credentials, repository));
    const token = async (): Promise<string | undefined> =>
      credentials?.kind === 'app' ? (await client()).token() : credentials?.token;
    const github = githubAccess({ client, token, serverUrl, env, policy });
    if (credentials) log.debug(`GitHub auth: ${credentials.kind === 'app' ? 'github-app' : 'token'}`);
    return { ...services, github, env: { ...env, ...(await github.childEnv()) } };
  } catch (error) {
    log.warn(`GitHub auth failed: ${messageOf(error)} The run goes on without GitHub.`);
    return services;
  }
}

/** GitHub authentication outside the Action, with credentials from flags or environment variables. */
import { createGitHubAccess } from '../../events/github-access.js';
import type { Client } from '../../github/client.js';
import { endpointsFrom, findCredentials, type Credentials } from '../../github/credentials.js';
import type { WritePolicy } from '../../github/thread-writer.js';
import type { Repository } from '../../lib/domain/context.js';
import { messageOf, once } from '../../lib/util/values.js';
import type { Services } from '../../workflow/services.js';

export type BaseServices = Pick<Services, 'cwd' | 'env' | 'log' | 'secrets' | 'clock'>;

export interface GitHubFlags {
  githubToken?: string;
  githubAppId?: string;
  githubPrivateKey?: string;
  githubInstallationId?: string;
  githubAppRepositories?: string;
}

const READ_ONLY_REASON = 'nothing is written to GitHub without --pr and --post';
export const READ_ONLY_POLICY = { noLabels: READ_ONLY_REASON, noComments: READ_ONLY_REASON };

export async function loadGitHubCredentials(
  { env, cwd, secrets }: BaseServices,
  flags: GitHubFlags,
): Promise<Credentials | undefined> {
  const fromFlags = {
    token: flags.githubToken,
    appId: flags.githubAppId,
    privateKey: flags.githubPrivateKey,
    installationId: flags.githubInstallationId,
    repositories: flags.githubAppRepositories,
  };
  const credentials = await findCredentials(fromFlags, env, cwd);
  if (credentials) secrets.add(credentials.kind === 'app' ? credentials.privateKey : credentials.token);
  return credentials;
}

export async function connectToGitHub(
  { env, log, secrets, clock }: BaseServices,
  credentials: Credentials | undefined,
  repository: Repository,
): Promise<Client> {
  const { createClient } = await import('../../github/client.js');
  return createClient({ credentials, endpoints: endpointsFrom(env), repository, log, secrets, clock });
}

/** Adds GitHub access to the services. Credentials are optional here, so invalid credentials only cause a warning. */
export async function withGitHub<S extends Services>(
  services: S,
  baseServices: BaseServices,
  flags: GitHubFlags,
  options: { repository?: Repository; policy?: WritePolicy; client?: Client },
): Promise<S> {
  const { env, log } = baseServices;
  const { serverUrl } = endpointsFrom(env);
  const { repository = { owner: '', name: '', serverUrl }, policy } = options;
  try {
    const credentials = await loadGitHubCredentials(baseServices, flags);
    if (!credentials && !policy) return services;
    const client = once(async () => options.client ?? connectToGitHub(baseServices, credentials, repository));
    const token = async (): Promise<string | undefined> =>
      credentials?.kind === 'app' ? (await client()).token() : credentials?.token;
    const github = createGitHubAccess({
      client,
      token,
      isApp: credentials?.kind === 'app',
      serverUrl,
      env,
      policy,
    });
    if (credentials) log.debug(`GitHub auth: ${credentials.kind === 'app' ? 'github-app' : 'token'}`);
    return { ...services, github, env: { ...env, ...(await github.childEnv()) } };
  } catch (error) {
    log.warn(`GitHub auth failed: ${messageOf(error)} The run goes on without GitHub.`);
    return services;
  }
}

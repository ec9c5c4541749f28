import type { Octokit } from '@octokit/rest';
import type { Repository } from '../lib/domain/context.js';
import type { Secrets } from '../lib/os/secrets.js';
import { once, valueAt } from '../lib/util/values.js';
import { openApp, type InstallationTokens } from './app-sign-in.js';
import type { Credentials } from './credentials.js';
import { isTransient, isUnauthorized } from './errors.js';
import {
  backOff,
  BEST_EFFORT,
  createOctokit,
  DEFAULT_RETRIES,
  type Authorize,
  type Connection,
} from './octokit.js';

export interface ClientOptions extends Connection {
  credentials: Credentials | undefined;
  repository: Repository;
  secrets: Secrets;
  /** Lets clients share an installation's token. */
  installationTokens?: InstallationTokens;
}

/** Access to GitHub's API, for one run on one repository. */
export interface Client {
  octokit: Octokit;
  /** For optional lookups. It tries once, with a short timeout, and never delays another request. */
  bestEffortOctokit: Octokit;
  repo: { owner: string; repo: string };
  graphql(query: string, variables?: object): Promise<unknown>;
  isApp: boolean;
  /** A token that is valid now. */
  token(): Promise<string | undefined>;
  /** The login under which our comments appear, or undefined when GitHub does not tell it. */
  login(): Promise<string | undefined>;
  /** GitHub can store a write and still answer with an error, so this calls `find` before it retries. */
  createOnce<T>(create: () => Promise<T>, find: () => Promise<T | undefined>): Promise<T>;
}

export function createClient(options: ClientOptions): Client {
  const { credentials, endpoints, repository, clock } = options;
  const retries = options.fetch ? 0 : DEFAULT_RETRIES.retries;
  const repo = { owner: repository.owner, repo: repository.name };
  const app =
    credentials?.kind === 'app'
      ? openApp(credentials, repository, options, options.installationTokens)
      : undefined;
  async function token(refused?: string): Promise<string | undefined> {
    if (credentials?.kind === 'token') return credentials.token;
    const issued = await app?.token(refused);
    if (issued) options.secrets.add(issued);
    return issued;
  }
  const authorize: Authorize = async (send) => {
    const first = await token();
    return send(first && `token ${first}`).catch(async (error: unknown) => {
      // An App's token can be revoked, and a runner's clock can be wrong about when it expires.
      if (!app || !isUnauthorized(error)) throw error;
      return send(`token ${await token(first)}`);
    });
  };
  const octokit = createOctokit(options, { ...DEFAULT_RETRIES, retries }, authorize);
  const bestEffortOctokit = createOctokit(options, BEST_EFFORT, authorize);

  async function graphql(query: string, variables: object = {}): Promise<unknown> {
    const { data } = await octokit.request({
      method: 'POST',
      url: endpoints.graphqlUrl,
      data: { query, variables },
    });
    const failure = valueAt(data, 'errors[0].message');
    if (failure) throw new Error(String(failure));
    return valueAt(data, 'data');
  }

  async function login(): Promise<string | undefined> {
    const named = await app?.login();
    if (named) return named;
    // An installation's token may not ask for `/user`, but GraphQL tells it who it is.
    const viewer = await graphql('query { viewer { login } }').then(
      (data) => valueAt(data, 'viewer.login'),
      () => undefined,
    );
    if (typeof viewer === 'string') return viewer;
    return octokit.users.getAuthenticated().then(
      ({ data }) => data.login,
      () => undefined,
    );
  }

  async function createOnce<T>(create: () => Promise<T>, find: () => Promise<T | undefined>): Promise<T> {
    for (let attempt = 0; ; attempt++) {
      try {
        return await create();
      } catch (error) {
        if (!isTransient(error) || retries === 0) throw error;
        // A new item can be missing from the next list, so only two lists rule out that it was stored.
        const stored = (await backOff(attempt, clock).then(find)) ?? (await backOff(0, clock).then(find));
        if (stored !== undefined) return stored;
        if (attempt >= retries) throw error;
      }
    }
  }

  return {
    octokit,
    bestEffortOctokit,
    repo,
    graphql,
    isApp: Boolean(app),
    token,
    login: once(login),
    createOnce,
  };
}

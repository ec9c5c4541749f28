import { Octokit } from '@octokit/rest';
import type { Repository } from '../core/context.js';
import { withDeadline } from '../core/deadline.js';
import { logTo, type Log } from '../core/log.js';
import { UserError } from '../core/problem.js';
import { once, valueAt } from '../core/values.js';
import type { Secrets } from '../host/secrets.js';
import type { Credentials, Endpoints } from './credentials.js';
import { explain, isOutage, isTransient, isUnauthorized, statusOf } from './errors.js';
import { backOff, createPacer } from './pacing.js';

interface Patience {
  retries: number;
  timeoutMs: number;
}

const PATIENT: Patience = { retries: 3, timeoutMs: 30_000 };
const HASTY: Patience = { retries: 0, timeoutMs: 10_000 };
export const ACTIONS_BOT = 'github-actions[bot]';

export interface ClientOptions {
  credentials: Credentials | undefined;
  endpoints: Endpoints;
  repository: Repository;
  log: Log;
  secrets: Secrets;
  /** Stands in for the network. A stand-in's faults are not waited out. */
  fetch?: typeof fetch;
  /** Lets clients share an installation's token, by its id. */
  signIns?: Map<number, Promise<SignIn>>;
}

/** The one way to GitHub, for one repository. */
export interface Client {
  octokit: Octokit;
  /** For what a run can do without. It tries once, briefly, and never keeps another request waiting. */
  hasty: Octokit;
  repo: { owner: string; repo: string };
  graphql(query: string, variables?: object): Promise<unknown>;
  /** A token that is valid now. */
  token(): Promise<string | undefined>;
  /** The login under which our comments appear, or undefined when GitHub will not say. */
  login(): Promise<string | undefined>;
  /** GitHub can store a write and still answer with an error, so this looks before it tries again. */
  createOnce<T>(create: () => Promise<T>, find: () => Promise<T | undefined>): Promise<T>;
}

export function createClient(options: ClientOptions): Client {
  const { credentials, endpoints, repository } = options;
  const retries = options.fetch ? 0 : PATIENT.retries;
  const repo = { owner: repository.owner, repo: repository.name };
  const app = credentials?.kind === 'app' ? once(() => sharedSignIn(credentials, options)) : undefined;
  async function token(refused?: string): Promise<string | undefined> {
    if (credentials?.kind === 'token') return credentials.token;
    const issued = await (await app?.())?.token(refused);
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
  const octokit = pacedOctokit(options, { ...PATIENT, retries }, authorize);
  const hasty = pacedOctokit(options, HASTY, authorize);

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
    const named = await (await app?.())?.login();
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
        // What was just stored can be missing from the next list, so it takes two to rule that out.
        const stored = (await backOff(attempt).then(find)) ?? (await backOff(0).then(find));
        if (stored !== undefined) return stored;
        if (attempt >= retries) throw error;
      }
    }
  }

  return { octokit, hasty, repo, graphql, token, login: once(login), createOnce };
}

/** Sends one request with the right `authorization` header. */
type Authorize = <T>(send: (header: string | undefined) => Promise<T>) => Promise<T>;

function pacedOctokit(
  options: ClientOptions,
  { retries, timeoutMs }: Patience,
  authorize: Authorize,
): Octokit {
  const { endpoints, log } = options;
  const send = options.fetch ?? fetch;
  const octokit = new Octokit({
    baseUrl: endpoints.apiUrl,
    userAgent: 'visor',
    log: logTo((_, message) => typeof message === 'string' && log.debug(message)),
    request: {
      fetch: (url: string, init: RequestInit) =>
        withDeadline(new AbortController().signal, timeoutMs, async (signal) => {
          const response = await send(url, { ...init, signal });
          // Octokit takes a body that breaks off for an empty one, which would read as "no files".
          const body = await response.arrayBuffer();
          return Object.defineProperty(new Response(body.byteLength > 0 ? body : null, response), 'url', {
            value: url,
          });
        }),
    },
  });
  const pace = createPacer(retries, log);
  octokit.hook.wrap('request', (request, endpoint) => {
    const { method, url } = endpoint;
    const isQuery = url === endpoints.graphqlUrl && !JSON.stringify(endpoint.data).includes('mutation');
    const isWrite = method !== 'GET' && !isQuery;
    // Annotations append, and other posts create, except for those that GitHub itself deduplicates.
    const creates =
      method === 'POST'
        ? !/\/(labels|reactions|graphql|access_tokens)$/.test(url)
        : Boolean(valueAt(endpoint, 'output.annotations.length'));
    return pace(
      () =>
        authorize(async (header) => {
          if (header) endpoint.headers.authorization = header;
          return request(endpoint);
        }),
      { isWrite, isRepeatable: !creates },
    );
  });
  return octokit;
}

/** A token is renewed this long before it expires, so that a child process has time to use it. */
const RENEW_BEFORE_MS = 15 * 60_000;

type AppCredentials = Extract<Credentials, { kind: 'app' }>;

export interface SignIn {
  token(refused?: string): Promise<string>;
  login(): Promise<string | undefined>;
}

function sharedSignIn(credentials: AppCredentials, options: ClientOptions): Promise<SignIn> {
  const { signIns } = options;
  const { installationId: id } = credentials;
  if (!signIns || id === undefined) return signInAsApp(credentials, options);
  const signIn = signIns.get(id) ?? signInAsApp(credentials, options);
  signIns.set(id, signIn);
  signIn.catch(() => signIns.delete(id));
  return signIn;
}

async function signInAsApp(
  { appId, privateKey, installationId }: AppCredentials,
  options: ClientOptions,
): Promise<SignIn> {
  const { repository } = options;
  const { createAppAuth } = await import('@octokit/auth-app');
  const auth = createAppAuth({ appId, privateKey });
  const { apps } = pacedOctokit(options, PATIENT, async (send) =>
    send(`Bearer ${(await auth({ type: 'app' })).token}`),
  );
  const refuse = (error: unknown): never => {
    if (isOutage(error)) throw error;
    const remedy =
      statusOf(error) === 404
        ? `Install the App on ${repository.owner}/${repository.name}, or check its installation id.`
        : "Check that the App's id and private key belong together.";
    throw Object.assign(
      new UserError(`Could not sign in as GitHub App ${appId}: ${explain(error)}. ${remedy}`),
      { status: 401 },
    );
  };
  const installation = installationId ?? (await findInstallation(apps, repository).catch(refuse));

  const issue = async (): Promise<{ token: string; renewAt: number }> => {
    const { data } = await apps
      .createInstallationAccessToken({ installation_id: installation })
      .catch(refuse);
    const lifetime = Date.parse(data.expires_at) - Date.now();
    return { token: data.token, renewAt: Date.now() + Math.max(lifetime / 2, lifetime - RENEW_BEFORE_MS) };
  };
  let current = issue();
  await current;
  return {
    async token(refused) {
      const known = current;
      const isStale = await known.then(
        ({ token, renewAt }) => token === refused || Date.now() >= renewAt,
        () => true,
      );
      if (isStale && current === known) current = issue();
      return (await current).token;
    },
    login: () =>
      apps.getAuthenticated().then(
        ({ data }) => data?.slug && `${data.slug}[bot]`,
        () => undefined,
      ),
  };
}

async function findInstallation(apps: Octokit['apps'], { owner, name }: Repository): Promise<number> {
  if (owner) return (await apps.getRepoInstallation({ owner, repo: name })).data.id;
  const { data } = await apps.listInstallations();
  if (data.length !== 1 || !data[0])
    throw new Error(
      'its installation id could not be auto-detected; set GITHUB_REPOSITORY or GITHUB_APP_INSTALLATION_ID',
    );
  return data[0].id;
}

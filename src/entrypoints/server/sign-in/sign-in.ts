/** "Sign in with GitHub" for the server's page: the way to GitHub, the way back, and signing out. */
import { createHmac, randomBytes } from 'node:crypto';
import type { IncomingMessage, ServerResponse } from 'node:http';
import { endpointsFrom } from '../../../github/credentials.js';
import { describeError } from '../../../github/errors.js';
import { authorizationUrl, identifyUser, type GitHubUser } from '../../../github/user-sign-in.js';
import { plural } from '../../../lib/util/text.js';
import { HttpStatusError, isSameSecret, type RequestHandler } from '../../shared/http-server.js';
import type { ServerContext } from '../context.js';
import { PAGE_HEADERS, queryOf, renderNotice } from '../page/document.js';
import { markup } from '../page/markup.js';
import { openSessions, SESSION_MS, type Session, type Sessions } from './sessions.js';
import { SIGN_IN_PATHS, signInSettings, type SignInSettings } from './settings.js';

/** As long as GitHub's code lasts. */
const ATTEMPT_MS = 10 * 60_000;
const ATTEMPT_COOKIE = 'visor-sign-in';
const SESSION_COOKIE = 'visor-session';

export interface SignIn {
  /** By path, then by HTTP method. */
  handlers: Map<string, Record<string, RequestHandler>>;
  signOutUrl: string;
  sessionOf(request: IncomingMessage): Promise<Session | undefined>;
  /** The page for a browser that has no session. */
  renderPage(request: IncomingMessage): string;
}

interface SignInContext {
  server: ServerContext;
  settings: SignInSettings;
  sessions: Sessions;
}

/** Undefined if signing in is off. */
export function createSignIn(server: ServerContext): SignIn | undefined {
  const settings = signInSettings(server.env);
  if (!settings) return undefined;
  server.secrets.add(settings.clientSecret);
  const context = { server, settings, sessions: openSessions(server, settings.clientId) };
  const sessionCookie = (request: IncomingMessage): string =>
    cookieOf(request, settings, SESSION_COOKIE).value;
  const showingRefusals =
    (handle: typeof signOut): RequestHandler =>
    (request, response) =>
      handle(context, request, response).catch((error: unknown) => {
        if (!(error instanceof HttpStatusError)) throw error;
        response.writeHead(error.status, PAGE_HEADERS).end(renderSignInPage(context, error.message));
      });
  return {
    handlers: new Map<string, Record<string, RequestHandler>>([
      [SIGN_IN_PATHS.start, { GET: showingRefusals(sendToGitHub) }],
      [SIGN_IN_PATHS.callback, { GET: showingRefusals(finishSignIn) }],
      [SIGN_IN_PATHS.end, { POST: showingRefusals(signOut) }],
    ]),
    signOutUrl: settings.publicUrl + SIGN_IN_PATHS.end,
    sessionOf: async (request) =>
      sessionCookie(request) ? context.sessions.find(sessionCookie(request)) : undefined,
    renderPage: (request) => renderSignInPage(context, sessionCookie(request) && 'Your session has ended.'),
  };
}

const renderSignInPage = ({ server, settings: { publicUrl } }: SignInContext, problem: string): string =>
  renderNotice(
    'Sign in',
    markup`${problem && markup`<p class="text error broken" role="alert">${problem}</p>`}
<p>See the reviews of the repositories that you can read.</p>
<a class="button" href="${publicUrl + SIGN_IN_PATHS.start}">Sign in with GitHub</a>
${server.env.VISOR_DASHBOARD_TOKEN && markup`<p class="dim">Or <a href="${publicUrl}/?token">use the server's token</a> as the password, with any user name.</p>`}`,
  );

function redirect(response: ServerResponse, location: string, cookie: string): void {
  response.appendHeader('set-cookie', cookie);
  response.writeHead(303, { ...PAGE_HEADERS, location }).end();
}

/**
 * An attempt is `<start time>.<random>`, and lives in a cookie. Its `state` and PKCE verifier are derived from it with
 * the client secret. So any replica can finish it, nobody can alter it, and a stranger's request stores nothing.
 */
function proofsOf(attempt: string, { clientSecret }: SignInSettings): { state: string; verifier: string } {
  const derive = (use: string): string =>
    createHmac('sha256', clientSecret).update(`${use} ${attempt}`).digest('base64url');
  return { state: derive('state'), verifier: derive('verifier') };
}

async function sendToGitHub(
  { server, settings }: SignInContext,
  request: IncomingMessage,
  response: ServerResponse,
): Promise<void> {
  const attempt = `${server.clock.now()}.${randomBytes(32).toString('base64url')}`;
  const url = authorizationUrl(endpointsFrom(server.env), settings, proofsOf(attempt, settings));
  redirect(response, url, cookieOf(request, settings, ATTEMPT_COOKIE).set(attempt, ATTEMPT_MS));
}

async function finishSignIn(
  context: SignInContext,
  request: IncomingMessage,
  response: ServerResponse,
): Promise<void> {
  const { server, settings, sessions } = context;
  const query = queryOf(request);
  const attempt = cookieOf(request, settings, ATTEMPT_COOKIE);
  if (!attempt.value || !isSameSecret(query.get('state') ?? '', proofsOf(attempt.value, settings).state))
    throw new HttpStatusError(403, 'This sign-in did not start in this browser, or it took too long.');
  response.setHeader('set-cookie', attempt.clear());
  if (server.clock.now() - parseInt(attempt.value) > ATTEMPT_MS)
    throw new HttpStatusError(403, 'This sign-in took too long.');
  const code = query.get('code');
  if (!code) {
    const reason = query.get('error');
    if (reason === 'access_denied') throw new HttpStatusError(403, 'You cancelled the sign-in on GitHub.');
    throw failure(
      server,
      `GitHub sent no code (${JSON.stringify(reason?.slice(0, 60))}). Check the App's callback URL.`,
    );
  }

  const user = await identifyOnce(context, attempt.value, code);
  if (user.repositories.length === 0) {
    server.log.info(`${user.login} is refused, with access to none of the App's repositories.`);
    throw new HttpStatusError(
      403,
      `${user.login} has access to no repository that this server reviews. Ask an owner to add you to one.`,
    );
  }
  const session = cookieOf(request, settings, SESSION_COOKIE);
  if (session.value) await sessions.end(session.value);
  const value = await sessions.start(user);
  server.log.info(
    `${user.login} signed in, with access to ${plural(user.repositories.length, 'repository', 'repositories')}.`,
  );
  redirect(response, `${settings.publicUrl}/`, session.set(value, SESSION_MS));
}

async function identifyOnce(
  { server, settings }: SignInContext,
  attempt: string,
  code: string,
): Promise<GitHubUser> {
  const { store, env, log, clock } = server;
  const { state, verifier } = proofsOf(attempt, settings);
  const usedStates = store.collection<true>('sign-ins');
  function refuseIfUsed(isUsed: true | undefined): true {
    if (isUsed) throw new HttpStatusError(403, 'This sign-in has been used already.');
    return true;
  }
  refuseIfUsed(await usedStates.get(state));
  const user = await identifyUser({ endpoints: endpointsFrom(env), log, clock }, settings, {
    code,
    verifier,
  }).catch((error: unknown) => Promise.reject(failure(server, describeError(error))));
  // Stored only now, so that made-up codes cannot fill the store.
  await usedStates.change(state, refuseIfUsed);
  return user;
}

/** The cause goes only to the log, since anyone can reach the page. */
function failure({ log }: ServerContext, cause: string): HttpStatusError {
  log.warn(`A sign-in failed: ${cause}`);
  return new HttpStatusError(502, "GitHub did not confirm the sign-in. The server's log says why.");
}

async function signOut(
  { settings, sessions }: SignInContext,
  request: IncomingMessage,
  response: ServerResponse,
): Promise<void> {
  if ((request.headers['sec-fetch-site'] ?? 'same-origin') !== 'same-origin')
    throw new HttpStatusError(403, 'Another site cannot sign you out.');
  const session = cookieOf(request, settings, SESSION_COOKIE);
  if (session.value) await sessions.end(session.value);
  redirect(response, `${settings.publicUrl}/`, session.clear());
}

interface Cookie {
  /** Empty if the browser sent none. */
  value: string;
  /** The value of a Set-Cookie header. */
  set(value: string, lifetimeMs: number): string;
  clear(): string;
}

function cookieOf(request: IncomingMessage, { publicUrl }: SignInSettings, baseName: string): Cookie {
  const { socket, headers } = request;
  const isHttps = publicUrl
    ? publicUrl.startsWith('https:')
    : 'encrypted' in socket || /^https\b/i.test(String(headers['x-forwarded-proto']));
  // With this prefix, a browser lets no other subdomain set the cookie.
  const name = isHttps ? `__Host-${baseName}` : baseName;
  // With `Strict`, the browser would not send it on the way back from GitHub.
  const set: Cookie['set'] = (value, lifetimeMs) =>
    `${name}=${value}; Max-Age=${lifetimeMs / 1000}; Path=/; HttpOnly; SameSite=Lax${isHttps ? '; Secure' : ''}`;
  const pair = headers.cookie?.split(/;\s*/).find((text) => text.startsWith(`${name}=`));
  return { value: pair?.slice(name.length + 1) ?? '', set, clear: () => set('', 0) };
}

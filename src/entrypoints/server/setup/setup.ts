/** `visor serve --setup`: a local page that creates a GitHub App and stores its credentials. */
import { randomBytes } from 'node:crypto';
import { once } from 'node:events';
import { mkdtemp } from 'node:fs/promises';
import type { IncomingMessage, ServerResponse } from 'node:http';
import { tmpdir } from 'node:os';
import { basename, join } from 'node:path';
import { convertManifestCode, registrationUrl, type CreatedApp } from '../../../github/app-manifest.js';
import { endpointsFrom } from '../../../github/credentials.js';
import { describeError } from '../../../github/errors.js';
import { UserError } from '../../../lib/domain/problem.js';
import { Semaphore } from '../../../lib/util/semaphore.js';
import { messageOf, type Env } from '../../../lib/util/values.js';
import type { BaseServices } from '../../shared/github-auth.js';
import { HttpStatusError, isLoopback, isSameSecret, listen, readBody } from '../../shared/http-server.js';
import { pageHeaders, queryOf } from '../page/document.js';
import { appFilePath, checkAppFileWritable, writeAppFile } from './app-file.js';
import { buildManifest, mistakesIn, readAnswers } from './manifest.js';
import { renderConfirmation, renderCreated, renderFailure, renderQuestions } from './pages.js';

const MAX_FORM_BYTES = 8192;
const RETURN_PATH = '/created';
/** A browser also applies this to the redirects that follow a form, and GitHub may redirect to a single sign-on. */
const HEADERS = pageHeaders('http: https:');

export interface SetupOptions extends BaseServices {
  port?: number;
  host?: string;
  signal: AbortSignal;
  print(text: string): void;
}

interface Setup extends SetupOptions {
  /** Of the file for the credentials. */
  path: string;
  secret: string;
  /** By `state`. Each submitted form starts one. */
  registrations: Map<string, Registration>;
}

interface Registration {
  publicUrl: string;
  /** Kept for a reload of the page, because GitHub gives it only once. */
  app?: CreatedApp;
}

interface Reply {
  status: number;
  page: string;
  /** Set on the last page. */
  exitCode?: number;
}

const randomToken = (): string => randomBytes(24).toString('hex');

/** Resolves to the exit code, once the credentials are stored or the signal aborts. */
export async function runSetup(options: SetupOptions): Promise<number> {
  const { cwd, env, log, signal, host = '127.0.0.1', port = 0 } = options;
  if (!isLoopback(host))
    throw new UserError(
      `--setup listens only on this machine, not on ${host}. From another machine, give --port and forward it with \`ssh -L\`.`,
    );
  const path = await appFilePath(cwd, env);
  if (!path) throw new UserError("There is no home folder for the App's credentials. Set XDG_CONFIG_HOME.");
  await checkAppFileWritable(path);

  const setup: Setup = { ...options, path, secret: randomToken(), registrations: new Map() };
  const oneAtATime = new Semaphore(1);
  const done = new AbortController();
  let exitCode: number | undefined;

  async function handle(request: IncomingMessage, response: ServerResponse): Promise<void> {
    // The browser may leave before the page is ready, and the setup must still end.
    const closed = new Promise((resolve) => response.once('close', resolve));
    const reply = await answer(setup, request, oneAtATime).catch((error: unknown) =>
      failureReply(setup, error),
    );
    response.writeHead(reply.status, HEADERS).end(reply.page);
    if (reply.exitCode === undefined) return;
    exitCode = reply.exitCode;
    await closed;
    done.abort();
  }

  const { server, url } = await listen({ host, port }, handle);
  log.info('Open this page in a browser on this machine. It works until the App is created.');
  options.print(`${url}/?secret=${setup.secret}`);
  const ended = AbortSignal.any([signal, done.signal]);
  if (!ended.aborted) await once(ended, 'abort');
  server.close();
  // Credentials that GitHub is just sending must still be stored.
  await oneAtATime.use(async () => server.closeAllConnections());
  return exitCode ?? 1;
}

function failureReply({ log, secrets }: Setup, error: unknown): Reply {
  const status = error instanceof HttpStatusError ? error.status : 500;
  if (status >= 500) log.error(messageOf(error));
  return { status, page: renderFailure(secrets.mask(messageOf(error))) };
}

async function answer(setup: Setup, request: IncomingMessage, oneAtATime: Semaphore): Promise<Reply> {
  // Another site's name can be made to resolve to this machine. The port is free, since a tunnel may change it.
  const { host = '' } = request.headers;
  if (!isLoopback(host.replace(/:\d+$/, '')))
    throw new HttpStatusError(403, 'This page answers only at 127.0.0.1 or localhost.');
  const query = queryOf(request);
  if (request.method === 'GET' && request.url?.startsWith(`${RETURN_PATH}?`))
    return oneAtATime.use(() => finishRegistration(setup, query));

  if (!isSameSecret(query.get('secret') ?? '', setup.secret))
    throw new HttpStatusError(403, 'Open the whole URL that `visor serve --setup` printed.');
  if (request.method !== 'POST') {
    const blank = { publicUrl: setup.env.VISOR_PUBLIC_URL ?? '', organization: '', mayPush: false };
    return { status: 200, page: renderQuestions(blank) };
  }
  const form = new URLSearchParams(String(await readBody(request, MAX_FORM_BYTES)));
  return startRegistration(setup, form, `http://${host}${RETURN_PATH}`);
}

async function startRegistration(setup: Setup, form: URLSearchParams, returnUrl: string): Promise<Reply> {
  const { env, path, registrations } = setup;
  const endpoints = endpointsFrom(env);
  const answers = readAnswers(form);
  const mistakes = mistakesIn(answers, endpoints);
  if (mistakes.length > 0) return { status: 400, page: renderQuestions(answers, mistakes) };
  await checkAppFileWritable(path);
  const state = randomToken();
  registrations.set(state, { publicUrl: answers.publicUrl });
  const owner = answers.organization;
  const action = registrationUrl(endpoints, owner, state);
  return {
    status: 200,
    page: renderConfirmation(buildManifest(answers, returnUrl), { owner, action, path }),
  };
}

async function finishRegistration(setup: Setup, query: URLSearchParams): Promise<Reply> {
  const { env, log, secrets, registrations } = setup;
  const [, registration] =
    [...registrations].find(([state]) => isSameSecret(query.get('state') ?? '', state)) ?? [];
  const code = query.get('code');
  if (!registration || !code)
    throw new HttpStatusError(
      403,
      'This answer does not belong to this setup. Start again at the URL that `visor serve --setup` printed.',
    );
  const app = (registration.app ??= await fetchApp(setup, code));
  const variables = variablesOf(app, registration.publicUrl, env);
  secrets.addFrom(variables);
  const { path, problem = findObstacle(app, variables, env) } = await storeVariables(setup, variables);
  registrations.clear();

  log.info(`${app.name} is created, and its credentials are in ${path}.`);
  if (problem) log.warn(problem);
  log.info(`Run \`visor serve\` in this folder, and install the App: ${app.installationUrl}`);
  return { status: 200, page: renderCreated(app, path, problem), exitCode: path === setup.path ? 0 : 1 };
}

function fetchApp({ env, log, secrets, clock }: Setup, code: string): Promise<CreatedApp> {
  // The code is in the request's URL, which the debug log shows.
  secrets.add(code);
  return convertManifestCode({ endpoints: endpointsFrom(env), log, clock }, code).catch((error: unknown) => {
    throw new HttpStatusError(
      502,
      `Could not get the App's credentials: ${describeError(error)}. Reload the page within an hour. If that fails, delete the App on GitHub and start again.`,
    );
  });
}

const variablesOf = (app: CreatedApp, publicUrl: string, env: Env): Env => ({
  GITHUB_APP_ID: String(app.id),
  GITHUB_APP_PRIVATE_KEY: Buffer.from(app.privateKey).toString('base64'),
  GITHUB_WEBHOOK_SECRET: app.webhookSecret,
  GITHUB_APP_CLIENT_ID: app.clientId,
  GITHUB_APP_CLIENT_SECRET: app.clientSecret,
  VISOR_PUBLIC_URL: publicUrl,
  // Without these, a later server would send an Enterprise App's secrets to github.com.
  GITHUB_SERVER_URL: env.GITHUB_SERVER_URL,
  GITHUB_API_URL: env.GITHUB_API_URL,
  GITHUB_GRAPHQL_URL: env.GITHUB_GRAPHQL_URL,
});

/** What would keep a plain `visor serve` from working with the new App. */
function findObstacle({ webhookSecret }: CreatedApp, variables: Env, env: Env): string | undefined {
  if (!webhookSecret)
    return "GitHub gave no webhook secret. Set one in the App's settings, and in GITHUB_WEBHOOK_SECRET.";
  const overridden = Object.keys(variables).filter((name) => name in env && env[name] !== variables[name]);
  if (overridden.length === 0) return undefined;
  return `The environment wins over that file, so unset ${overridden.join(', ')}.`;
}

/** GitHub cannot send the credentials again, so they go to a temporary folder if their own file fails. */
async function storeVariables(
  { path, env }: Setup,
  variables: Env,
): Promise<{ path: string; problem?: string }> {
  try {
    await writeAppFile(path, variables);
    return { path };
  } catch (error) {
    const failure = `Could not write ${path}: ${messageOf(error)}.`;
    try {
      const spare = join(await mkdtemp(join(env.TMPDIR || tmpdir(), 'visor-')), basename(path));
      await writeAppFile(spare, variables);
      return { path: spare, problem: `${failure} Put that right, and move ${spare} there.` };
    } catch (cause) {
      throw new UserError(
        `${failure} Only this process has the App's credentials, so leave it running. Put that right, and reload the page.`,
        { cause },
      );
    }
  }
}

/** Everything on the one listener. */
import type { IncomingMessage } from 'node:http';
import { unescape } from 'node:querystring';
import { version } from '../../lib/os/version.js';
import type { RunRecord } from '../../lib/domain/run-record.js';
import { credentialOf, isSameSecret, Refusal, refusing, sendJson, type Handler } from '../shared/listener.js';
import { endpointPath } from '../../workflow/steps/http-input.js';
import { dashboardPage, PAGE_HEADERS } from './page/page.js';
import { githubDoor } from './sources/github.js';
import { webhookDoor, webhookPaths, webhookSettings } from './sources/webhooks.js';
import type { Station } from './station.js';

const RUNS_ON_PAGE = 500;

export function router(station: Station, mcp: Handler | undefined): Handler {
  const { env, log } = station;
  const { GITHUB_WEBHOOK_SECRET: secret, VISOR_DASHBOARD_TOKEN: token } = env;

  /** The config is asked each time, since it may have been reloaded. */
  function webhookAt(path: string): Handler | undefined {
    const { config } = station.current();
    const settings = webhookPaths(config).includes(path) ? webhookSettings(config, env) : undefined;
    return settings && webhookDoor(station, settings, path);
  }

  /** By method. */
  function handlersAt(path: string): Record<string, Handler> {
    const get = path === '/healthz' ? health(station) : path === '/' && token && dashboard(station, token);
    const post = path === '/github' && secret ? githubDoor(station, secret) : webhookAt(path);
    return { ...(get && { GET: get, HEAD: get }), ...(post && { POST: post }) };
  }

  const route: Handler = async (request, response) => {
    const path = endpointPath(unescape(request.url?.split('?')[0] ?? ''));
    if (mcp && path === '/mcp') return mcp(request, response);
    const handlers = handlersAt(path);
    const allow = Object.keys(handlers).join(', ');
    if (!allow) throw new Refusal(404, 'Nothing is served at this path.');
    const handler = handlers[request.method ?? ''];
    if (!handler) throw new Refusal(405, `This path takes ${allow}.`, { allow });
    return handler(request, response);
  };
  return refusing(route, log, (error) => ({ status: 'error', error }));
}

const health =
  ({ queue, options }: Station): Handler =>
  async (_, response) => {
    const queued = await queue.size().catch(() => undefined);
    const status = options.stopping.aborted ? 'stopping' : queued === undefined ? 'store unreachable' : 'ok';
    sendJson(response, status === 'ok' ? 200 : 503, { status, queued });
  };

/** A browser asks for the token as a password, with any user name. */
const tokensIn = (request: IncomingMessage): string[] => [
  credentialOf(request, 'Bearer'),
  credentialOf(request, 'Basic').replace(/^[^:]*:/, ''),
  new URLSearchParams(request.url?.split('?')[1]).get('token') ?? '',
];

const dashboard =
  ({ store, queue }: Station, token: string): Handler =>
  async (request, response) => {
    if (!tokensIn(request).some((given) => given && isSameSecret(given, token.trim())))
      throw new Refusal(401, 'Give VISOR_DASHBOARD_TOKEN as the password, or as a bearer token.', {
        'www-authenticate': 'Basic realm="Visor", charset="UTF-8"',
      });
    const [runs, queued] = await Promise.all([
      store.shelf<RunRecord>('runs').newest(RUNS_ON_PAGE),
      queue.size(),
    ]);
    response
      .writeHead(200, PAGE_HEADERS)
      .end(dashboardPage({ runs, queued, now: Date.now(), version: version() }));
  };

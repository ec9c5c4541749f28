/** The server's HTTP listener: its routes and its address. */
import { resolve } from 'node:path';
import { unescape } from 'node:querystring';
import type { Config } from '../../config/config.js';
import { readText } from '../../config/project.js';
import { UserError } from '../../lib/domain/problem.js';
import { normalizeEndpointPath } from '../../workflow/steps/http-input.js';
import {
  HttpStatusError,
  sendJson,
  withErrorResponses,
  type ListenOptions,
  type RequestHandler,
} from '../shared/http-server.js';
import type { ServeOptions, ServerContext } from './context.js';
import { createDashboardHandler } from './dashboard.js';
import { signInSettings } from './sign-in/settings.js';
import { createSignIn } from './sign-in/sign-in.js';
import { createGitHubHandler } from './sources/github.js';
import { allowsAnonymous, createWebhookHandler, webhookPaths, webhookSettings } from './sources/webhooks.js';

const DEFAULT_PORT = 8080;

export function createRouter(server: ServerContext, mcp: RequestHandler | undefined): RequestHandler {
  const { env, log } = server;
  const secret = env.GITHUB_WEBHOOK_SECRET;
  const signIn = createSignIn(server);
  const dashboard = createDashboardHandler(server, signIn);

  /** Reads the config on each request, because it may have been reloaded. */
  function webhookAt(path: string): RequestHandler | undefined {
    const { config } = server.current();
    const settings = webhookPaths(config).includes(path) ? webhookSettings(config, env) : undefined;
    return settings && createWebhookHandler(server, settings, path);
  }

  /** The handlers of a path, by HTTP method. */
  function handlersAt(path: string): Record<string, RequestHandler> {
    const get = path === '/healthz' ? createHealthHandler(server) : path === '/' && dashboard;
    const post = path === '/github' && secret ? createGitHubHandler(server, secret) : webhookAt(path);
    return {
      ...signIn?.handlers.get(path),
      ...(get && { GET: get, HEAD: get }),
      ...(post && { POST: post }),
    };
  }

  const route: RequestHandler = async (request, response) => {
    const path = normalizeEndpointPath(unescape(request.url?.split('?')[0] ?? ''));
    if (mcp && path === '/mcp') return mcp(request, response);
    const handlers = handlersAt(path);
    const allow = Object.keys(handlers).join(', ');
    if (!allow) throw new HttpStatusError(404, 'Nothing is served at this path.');
    const handler = handlers[request.method ?? ''];
    if (!handler) throw new HttpStatusError(405, `This path takes ${allow}.`, { allow });
    return handler(request, response);
  };
  return withErrorResponses(route, log, (error) => ({ status: 'error', error }));
}

const createHealthHandler =
  ({ queue, options }: ServerContext): RequestHandler =>
  async (_, response) => {
    const queued = await queue.size().catch(() => undefined);
    const status = options.stopping.aborted ? 'stopping' : queued === undefined ? 'store unreachable' : 'ok';
    sendJson(response, status === 'ok' ? 200 : 503, { status, queued });
  };

/** Undefined when nothing needs HTTP. */
export async function resolveListenAddress(
  config: Config,
  options: ServeOptions,
): Promise<ListenOptions | undefined> {
  const { env, mcp, project } = options;
  const webhooks = webhookSettings(config, env);
  const takesWebhooks = Boolean(webhooks || env.GITHUB_WEBHOOK_SECRET);
  const hasPage = signInSettings(env) || env.VISOR_DASHBOARD_TOKEN;
  const isWanted = takesWebhooks || mcp || hasPage || options.alwaysListens;
  if (!isWanted && options.port === undefined) return undefined;

  const isAuthenticated = takesWebhooks && !(webhooks && allowsAnonymous(webhooks));
  const host = options.host || webhooks?.host || (isAuthenticated ? '0.0.0.0' : '127.0.0.1');
  const port = options.port ?? (webhooks?.port === '' ? undefined : webhooks?.port) ?? DEFAULT_PORT;
  if (!/^\d+$/.test(String(port)) || Number(port) > 65_535)
    throw new UserError(`\`http_server.port\` is "${port}". Give a port from 0 to 65535.`);
  const { enabled = true, ...files } = webhooks?.tls ?? { enabled: false };
  if (!enabled) return { host, port: Number(port) };

  async function readPem(key: 'cert' | 'key' | 'ca'): Promise<string> {
    const given = files[key] ?? '';
    const text = given.includes('-----BEGIN') ? given : await readText(resolve(project.cwd, given));
    if (text) return text.replaceAll('\\n', '\n');
    throw new UserError(
      `\`http_server.tls.${key}\` is neither PEM text nor the path of a file that holds it.`,
    );
  }
  const cert = [await readPem('cert'), files.ca && (await readPem('ca'))].filter(Boolean).join('\n');
  return { host, port: Number(port), tls: { cert, key: await readPem('key') } };
}

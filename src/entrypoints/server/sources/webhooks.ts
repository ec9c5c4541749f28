/** `http_server`: a POST runs the `http_input` steps of its path, and those that depend on them. */
import { createHmac } from 'node:crypto';
import type { IncomingMessage } from 'node:http';
import { resolve } from 'node:path';
import { descendantsOf, type Config, type Step } from '../../../config/config.js';
import { expandVariables, withConfigEnv } from '../../../config/lang/expand.js';
import { renderJson } from '../../../config/lang/templates.js';
import type { HttpServerSettings } from '../../../config/service-keys.js';
import { UserError } from '../../../lib/domain/problem.js';
import { templateEnv } from '../../../lib/os/secrets.js';
import { decodeText } from '../../../lib/util/text.js';
import { mapStrings, messageOf, parseJson, toList, unique, type Env } from '../../../lib/util/values.js';
import { openMemory } from '../../../workflow/memory/store.js';
import { run } from '../../../workflow/runner/run.js';
import { normalizeEndpointPath } from '../../../workflow/steps/http-input.js';
import {
  HttpStatusError,
  isSameSecret,
  readAuthorization,
  readBody,
  sendJson,
  type RequestHandler,
} from '../../shared/http-server.js';
import { enqueueOrRefuse, type JobAttempt, type QueuedRequest, type ServerContext } from '../context.js';
import { createRunServices, defaultRepository, logResult, signInForRun } from '../runs.js';

/** Hidden from `transform`, whose result is stored with the request and shown to templates. */
const CREDENTIAL_HEADERS = ['authorization', 'proxy-authorization', 'cookie', 'x-webhook-signature'];

/** A stored format. */
export interface WebhookRequest extends QueuedRequest {
  kind: 'webhook';
  path: string;
  payload: unknown;
}

/** `http_server`, with its variables expanded. Undefined if the config takes no webhooks. */
export function webhookSettings({ settings }: Config, env: Env): HttpServerSettings | undefined {
  const { endpoints, ...rest } = settings.http_server ?? { enabled: false };
  if (rest.enabled === false) return undefined;
  const declared = withConfigEnv(env, settings.env);
  return { ...mapStrings(rest, (text) => expandVariables(text, declared)), endpoints };
}

const inputSteps = ({ steps }: Config): Step[] =>
  [...steps.values()].filter(({ type }) => type === 'http_input');
const pathOf = ({ definition }: Step): string => normalizeEndpointPath(String(definition.endpoint));

export const webhookPaths = (config: Config): string[] =>
  unique([
    ...(config.settings.http_server?.endpoints ?? []).map(({ path }) => normalizeEndpointPath(path)),
    ...inputSteps(config).map(pathOf),
  ]);

export const createWebhookHandler =
  (server: ServerContext, settings: HttpServerSettings, path: string): RequestHandler =>
  async (request, response) => {
    const given = parsePayload(request, await readAuthorizedBody(request, settings));
    const { name, transform } =
      settings.endpoints?.find((known) => normalizeEndpointPath(known.path) === path) ?? {};
    const payload = transform ? await applyTransform(server, transform, given, request) : given;
    const about = { source: 'webhook', message: name ?? path, subject: path };
    const idempotencyKey = request.headers['idempotency-key'];
    await enqueueOrRefuse(server, {
      key: idempotencyKey ? `webhook:${path}:${idempotencyKey}` : undefined,
      request: { kind: 'webhook', about, path, payload } satisfies WebhookRequest,
    });
    sendJson(response, 200, { status: 'success', endpoint: path });
  };

function parsePayload({ headers }: IncomingMessage, body: Buffer): unknown {
  const text = decodeText(body);
  const type = headers['content-type'] ?? '';
  // Try JSON first, because curl labels any body as a form by default.
  const parsed = text.trim() ? parseJson(text) : {};
  if (parsed !== undefined) return parsed;
  if (type.includes('json'))
    throw new HttpStatusError(400, 'The body is not JSON, though its Content-Type says so.');
  const isForm = type.includes('x-www-form-urlencoded') && text.includes('=');
  return isForm ? Object.fromEntries(new URLSearchParams(text)) : text;
}

async function applyTransform(
  { current, env, log }: ServerContext,
  transform: string,
  webhook: unknown,
  request: IncomingMessage,
): Promise<unknown> {
  const { project } = current().services;
  const headers = Object.fromEntries(
    Object.entries(request.headers).filter(([name]) => !CREDENTIAL_HEADERS.includes(name)),
  );
  try {
    const text = await renderJson(transform, {
      variables: { webhook, headers, timestamp: new Date().toISOString(), env: templateEnv(env, []) },
      memory: await openMemory({}, project.root),
      association: undefined,
      readFile: (file) => project.read(resolve(project.root, file)),
      log,
    });
    const value = parseJson(text);
    if (value === undefined) throw new Error('It must give JSON.');
    return value;
  } catch (error) {
    log.warn(`The \`transform\` of ${request.url?.split('?')[0]} failed: ${messageOf(error)}`);
    throw new HttpStatusError(
      400,
      "The endpoint's transform could not take this body. The server's log says why.",
    );
  }
}

export async function runWebhookJob(
  server: ServerContext,
  attempt: JobAttempt<WebhookRequest>,
): Promise<void> {
  const { path, payload } = attempt.request;
  const { config } = server.current();
  const requested = stepsForPath(config, path).map(({ id }) => id);
  if (requested.length === 0)
    throw new Error(`No step takes webhooks at ${path}. Add an http_input step with that \`endpoint\`.`);
  const services = await signInForRun(server, createRunServices(server, attempt));
  const repository = defaultRepository(server.env);
  const context = { event: 'webhook_received', repository, webhook: payload, endpoint: path } as const;
  const options = { ...server.options.runOptions(config), requested, codeContext: 'none' } as const;
  logResult(services, await run(config, context, services, options));
}

/** A path with no `http_input` step runs the `on: webhook_received` steps that belong to no path. */
export function stepsForPath(config: Config, path: string): Step[] {
  const withDependents = (steps: Step[]): Step[] =>
    unique(steps.flatMap((step) => [step, ...descendantsOf(step)]));
  const inputs = inputSteps(config);
  const matching = inputs.filter((step) => pathOf(step) === path);
  if (matching.length > 0) return withDependents(matching);
  const boundToPath = new Set(withDependents(inputs));
  const runsOnWebhooks = (step: Step): boolean => toList(step.definition.on).includes('webhook_received');
  return withDependents(
    [...config.steps.values()].filter((step) => runsOnWebhooks(step) && !boundToPath.has(step)),
  );
}

const DEFAULT_MAX_BODY_BYTES = 2 ** 20;
const REQUIRED_AUTH_KEYS = {
  none: [],
  bearer_token: ['secret'],
  hmac: ['secret'],
  basic: ['username', 'password'],
} as const;

export const allowsAnonymous = ({ auth }: HttpServerSettings): boolean => (auth?.type ?? 'none') === 'none';

/** An unset variable must not turn into a password that anyone can guess. */
export function checkAuth({ auth = {} }: HttpServerSettings): void {
  const { type } = auth;
  if (type === undefined && Object.keys(auth).length > 0)
    throw new UserError('`http_server.auth` has no `type`. Give bearer_token, basic, hmac or none.');
  for (const key of REQUIRED_AUTH_KEYS[type ?? 'none']) {
    if (auth[key]?.trim() && !/^\$[A-Z_][A-Z0-9_]*$/.test(auth[key])) continue;
    throw new UserError(
      `\`http_server.auth.${key}\` is empty, and \`type: ${type}\` needs it. Set it, or the variable that it names.`,
    );
  }
}

async function readAuthorizedBody(request: IncomingMessage, settings: HttpServerSettings): Promise<Buffer> {
  const { max_body_bytes: maxBytes = DEFAULT_MAX_BODY_BYTES, auth = {} } = settings;
  const { type, secret = '', username, password } = auth;
  if (type === 'hmac') return readSignedBody(request, { header: 'X-Webhook-Signature', secret, maxBytes });
  if (type === 'bearer_token' && !isSameSecret(readAuthorization(request, 'Bearer'), secret.trim()))
    throw new HttpStatusError(401, 'The bearer token is missing or wrong.', { 'www-authenticate': 'Bearer' });
  if (type === 'basic' && !isSameSecret(readAuthorization(request, 'Basic'), `${username}:${password}`))
    throw new HttpStatusError(401, 'The user name or password is missing or wrong.', {
      'www-authenticate': 'Basic realm="Visor"',
    });
  return readBody(request, maxBytes);
}

/** Reads the body, and checks that `header` holds `sha256=` and the HMAC of exactly those bytes. */
export async function readSignedBody(
  request: IncomingMessage,
  { header, secret, maxBytes }: { header: string; secret: string; maxBytes: number },
): Promise<Buffer> {
  const given = String(request.headers[header.toLowerCase()] ?? '').toLowerCase();
  if (!given) throw new HttpStatusError(401, `The header ${header} is missing.`);
  const body = await readBody(request, maxBytes);
  if (isSameSecret(given, `sha256=${createHmac('sha256', secret).update(body).digest('hex')}`)) return body;
  throw new HttpStatusError(401, `The signature in ${header} is wrong.`);
}

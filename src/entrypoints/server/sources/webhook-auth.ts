/** Authenticates webhook requests, by `http_server.auth` or by a signature. */
import type { IncomingMessage } from 'node:http';
import { createHmac } from 'node:crypto';
import type { HttpServerSettings } from '../../../config/service-keys.js';
import { UserError } from '../../../lib/domain/problem.js';
import { credentialOf, isSameSecret, readBody, Refusal } from '../../shared/listener.js';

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

export async function readAuthorizedBody(
  request: IncomingMessage,
  settings: HttpServerSettings,
): Promise<Buffer> {
  const { max_body_bytes: maxBytes = DEFAULT_MAX_BODY_BYTES, auth = {} } = settings;
  const { type, secret = '', username, password } = auth;
  if (type === 'hmac') return readSignedBody(request, { header: 'X-Webhook-Signature', secret, maxBytes });
  if (type === 'bearer_token' && !isSameSecret(credentialOf(request, 'Bearer'), secret.trim()))
    throw new Refusal(401, 'The bearer token is missing or wrong.', { 'www-authenticate': 'Bearer' });
  if (type === 'basic' && !isSameSecret(credentialOf(request, 'Basic'), `${username}:${password}`))
    throw new Refusal(401, 'The user name or password is missing or wrong.', {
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
  if (!given) throw new Refusal(401, `The header ${header} is missing.`);
  const body = await readBody(request, maxBytes);
  if (isSameSecret(given, `sha256=${createHmac('sha256', secret).update(body).digest('hex')}`)) return body;
  throw new Refusal(401, `The signature in ${header} is wrong.`);
}

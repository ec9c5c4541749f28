/** `http_server.auth` */
import type { IncomingMessage } from 'node:http';
import type { HttpServerSettings } from '../../../config/service-keys.js';
import { UserError } from '../../../lib/domain/problem.js';
import { credentialOf, isSameSecret, readBody, Refusal } from '../../shared/listener.js';
import { signedBody } from '../signatures.js';

const DEFAULT_MAX_BODY_BYTES = 2 ** 20;
const NEEDS = {
  none: [],
  bearer_token: ['secret'],
  hmac: ['secret'],
  basic: ['username', 'password'],
} as const;

export const isOpenToAll = ({ auth }: HttpServerSettings): boolean => (auth?.type ?? 'none') === 'none';

/** An unset variable must not turn into a password that anyone can guess. */
export function checkAuth({ auth = {} }: HttpServerSettings): void {
  const { type } = auth;
  if (type === undefined && Object.keys(auth).length > 0)
    throw new UserError('`http_server.auth` has no `type`. Give bearer_token, basic, hmac or none.');
  for (const key of NEEDS[type ?? 'none']) {
    if (auth[key]?.trim() && !/^\$[A-Z_][A-Z0-9_]*$/.test(auth[key])) continue;
    throw new UserError(
      `\`http_server.auth.${key}\` is empty, and \`type: ${type}\` needs it. Set it, or the variable that it names.`,
    );
  }
}

export async function admittedBody(request: IncomingMessage, settings: HttpServerSettings): Promise<Buffer> {
  const { max_body_bytes: maxBytes = DEFAULT_MAX_BODY_BYTES, auth = {} } = settings;
  const { type, secret = '', username, password } = auth;
  if (type === 'hmac') return signedBody(request, { header: 'X-Webhook-Signature', secret, maxBytes });
  if (type === 'bearer_token' && !isSameSecret(credentialOf(request, 'Bearer'), secret.trim()))
    throw new Refusal(401, 'The bearer token is missing or wrong.', { 'www-authenticate': 'Bearer' });
  if (type === 'basic' && !isSameSecret(credentialOf(request, 'Basic'), `${username}:${password}`))
    throw new Refusal(401, 'The user name or password is missing or wrong.', {
      'www-authenticate': 'Basic realm="Visor"',
    });
  return readBody(request, maxBytes);
}

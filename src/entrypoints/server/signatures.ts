import { createHmac } from 'node:crypto';
import type { IncomingMessage } from 'node:http';
import { isSameSecret, readBody, Refusal } from '../shared/listener.js';

/** The body of a request whose `header` holds `sha256=` and the HMAC of exactly those bytes. */
export async function signedBody(
  request: IncomingMessage,
  { header, secret, maxBytes }: { header: string; secret: string; maxBytes: number },
): Promise<Buffer> {
  const given = String(request.headers[header.toLowerCase()] ?? '').toLowerCase();
  if (!given) throw new Refusal(401, `The header ${header} is missing.`);
  const body = await readBody(request, maxBytes);
  if (isSameSecret(given, `sha256=${createHmac('sha256', secret).update(body).digest('hex')}`)) return body;
  throw new Refusal(401, `The signature in ${header} is wrong.`);
}

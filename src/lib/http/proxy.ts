/** Picks the proxy for a URL, by the rules of `@actions/http-client`. */
import { unescape } from 'node:querystring';
import { splitCommaList } from '../util/text.js';
import type { Env } from '../util/values.js';

const LOOPBACK = /^(localhost|127(\.\d+){3}|\[::1\])$/;

export const hasProxy = (env: Env): boolean =>
  Boolean(env.https_proxy || env.HTTPS_PROXY || env.http_proxy || env.HTTP_PROXY);

export function proxyFor(url: URL, env: Env): URL | undefined {
  const name = url.protocol === 'https:' ? 'https_proxy' : 'http_proxy';
  const value = (env[name] || env[name.toUpperCase()])?.trim();
  if (!value || bypassesProxy(url, env)) return undefined;
  const address = value.includes('://') ? value : `http://${value}`;
  // The value is not quoted, because it can hold a password.
  if (!/^https?:/i.test(address) || !URL.canParse(address))
    throw new Error(`${name.toUpperCase()} is not an http or https URL`);
  return new URL(address);
}

function bypassesProxy({ hostname, port, protocol }: URL, env: Env): boolean {
  if (LOOPBACK.test(hostname)) return true;
  const hosts = [`.${hostname}`, `.${hostname}:${port || (protocol === 'https:' ? 443 : 80)}`];
  return splitCommaList((env.no_proxy || env.NO_PROXY || '').toLowerCase()).some(
    (entry) => entry === '*' || hosts.some((host) => host.endsWith(entry.replace(/^(\*?\.)?/, '.'))),
  );
}

export const proxyAuthorization = ({ username, password }: URL): string | undefined =>
  username || password
    ? `Basic ${Buffer.from(unescape(`${username}:${password}`)).toString('base64')}`
    : undefined;

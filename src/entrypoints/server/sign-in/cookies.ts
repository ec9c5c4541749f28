import type { IncomingMessage } from 'node:http';
import type { SignInSettings } from './settings.js';

export interface Cookie {
  /** Empty if the browser sent none. */
  value: string;
  /** The value of a Set-Cookie header. */
  set(value: string, lifetimeMs: number): string;
  clear(): string;
}

export function cookieOf(request: IncomingMessage, { publicUrl }: SignInSettings, baseName: string): Cookie {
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

/** The variables that turn on "Sign in with GitHub", and its paths. */
import type { OAuthClient } from '../../../github/user-sign-in.js';
import { UserError } from '../../../lib/domain/problem.js';
import { isHttpUrl } from '../../../lib/util/text.js';
import type { Env } from '../../../lib/util/values.js';

/** GitHub keeps the callback's path in each App's settings, so it must never change. */
export const SIGN_IN_PATHS = { start: '/auth/sign-in', callback: '/auth/callback', end: '/auth/sign-out' };

export interface SignInSettings extends OAuthClient {
  /** Empty if it is not set, so that links are then relative to the host. */
  publicUrl: string;
}

/** Without a slash at the end. Undefined unless it is an http or https URL to which a path can be appended. */
export function parsePublicUrl(text: string): string | undefined {
  if (!isHttpUrl(text)) return undefined;
  const { href, origin, pathname } = new URL(text);
  return href === origin + pathname ? href.replace(/\/+$/, '') : undefined;
}

/** Undefined if signing in is off. */
export function signInSettings(env: Env): SignInSettings | undefined {
  const [clientId, clientSecret] = [env.GITHUB_APP_CLIENT_ID?.trim(), env.GITHUB_APP_CLIENT_SECRET?.trim()];
  if (!clientId || !clientSecret) return undefined;
  const given = env.VISOR_PUBLIC_URL?.trim();
  const publicUrl = given ? parsePublicUrl(given) : '';
  if (publicUrl === undefined)
    throw new UserError(
      "VISOR_PUBLIC_URL is not the server's URL. Give it like https://visor.example.com, with no login and no query.",
    );
  const redirectUrl = publicUrl ? publicUrl + SIGN_IN_PATHS.callback : undefined;
  return { clientId, clientSecret, redirectUrl, publicUrl };
}

/** The App that a server needs, from a person's answers on the setup page. */
import type { Manifest } from '../../../github/app-manifest.js';
import type { Endpoints } from '../../../github/credentials.js';
import { isLoopback } from '../../shared/http-server.js';
import { parsePublicUrl, SIGN_IN_PATHS } from '../sign-in/settings.js';
import { HANDLED_ACTIONS } from '../sources/github.js';

/** GitHub's limit. */
const MAX_NAME_LENGTH = 34;

export interface Answers {
  publicUrl: string;
  /** Empty for a personal account. */
  organization: string;
  mayPush: boolean;
}

export function readAnswers(form: URLSearchParams): Answers {
  const url = form.get('url')?.trim() ?? '';
  return {
    publicUrl: parsePublicUrl(url) ?? url,
    organization: form.get('organization')?.trim() ?? '',
    mayPush: form.has('push'),
  };
}

export function mistakesIn({ publicUrl, organization }: Answers, { serverUrl }: Endpoints): string[] {
  const mistakes: string[] = [];
  if (!parsePublicUrl(publicUrl))
    mistakes.push("Give the server's URL like https://visor.example.com, with no login and no query.");
  else if (serverUrl === 'https://github.com' && isLoopback(new URL(publicUrl).hostname))
    mistakes.push(`GitHub cannot send webhooks to ${publicUrl}. Give a URL that the internet reaches.`);
  if (!/^[\w-]*$/.test(organization))
    mistakes.push(`Give only the organisation's name, like acme for ${serverUrl}/acme.`);
  return mistakes;
}

export const buildManifest = (
  { publicUrl, organization, mayPush }: Answers,
  redirectUrl: string,
): Manifest => ({
  name: `Visor for ${organization || new URL(publicUrl).hostname}`.slice(0, MAX_NAME_LENGTH),
  url: publicUrl,
  hook_attributes: { url: `${publicUrl}/github`, active: true },
  redirect_url: redirectUrl,
  callback_urls: [publicUrl + SIGN_IN_PATHS.callback],
  // Anyone could install a public App, and spend the server's tokens.
  public: false,
  default_permissions: {
    checks: 'write',
    contents: mayPush ? 'write' : 'read',
    issues: 'write',
    // The event `merge_group` needs it.
    merge_queues: 'read',
    metadata: 'read',
    pull_requests: 'write',
  },
  default_events: Object.keys(HANDLED_ACTIONS),
});

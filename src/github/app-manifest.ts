/** Creates a GitHub App from a manifest: a browser posts the manifest to GitHub, and comes back with a code. */
import type { Endpoints } from './credentials.js';
import { createOctokit, DEFAULT_RETRIES, type Connection } from './octokit.js';

export interface Manifest {
  /** A person can change it on GitHub's page, where it must be unique. */
  name: string;
  url: string;
  hook_attributes: { url: string; active: boolean };
  /** Where the browser brings the code. */
  redirect_url: string;
  /** Where the browser returns after a person has signed in. */
  callback_urls: string[];
  public: boolean;
  default_permissions: Record<string, 'read' | 'write'>;
  default_events: string[];
}

export interface CreatedApp {
  id: number;
  name: string;
  privateKey: string;
  /** Undefined if the App has no webhook. */
  webhookSecret: string | undefined;
  clientId: string;
  clientSecret: string;
  installationUrl: string;
}

/** The page that takes a manifest as the form field `manifest`. With no organisation, the App is the person's own. */
export function registrationUrl({ serverUrl }: Endpoints, organization: string, state: string): string {
  const owner = organization && `/organizations/${encodeURIComponent(organization)}`;
  return `${serverUrl}${owner}/settings/apps/new?${new URLSearchParams({ state })}`;
}

/** A code works once, within an hour. GitHub never shows these secrets again. */
export async function convertManifestCode(connection: Connection, code: string): Promise<CreatedApp> {
  const { apps } = createOctokit(connection, DEFAULT_RETRIES, (send) => send(undefined));
  const { data } = await apps.createFromManifest({ code });
  return {
    id: data.id,
    name: data.name,
    privateKey: data.pem,
    webhookSecret: data.webhook_secret ?? undefined,
    clientId: data.client_id,
    clientSecret: data.client_secret,
    installationUrl: `${data.html_url}/installations/new`,
  };
}

/** Tells what Visor wrote from what anybody else did. Anyone can paste one of our markers. */
import type { Client } from './client.js';

const ACTIONS_BOT = 'github-actions[bot]';

interface Identity {
  client: Client;
  /** Our login as seen in the response to a write, for tokens that cannot look it up. */
  seenLogin?: string;
}

/** Gives a test for our own login. */
export async function ourLoginMatcher({ client, seenLogin }: Identity): Promise<(login?: string) => boolean> {
  const ours = ((await client.login()) ?? seenLogin ?? ACTIONS_BOT).toLowerCase();
  // GraphQL may leave out the suffix that the REST API gives an App's name.
  return (login = '') => [ours, `${ours}[bot]`].includes(login.toLowerCase());
}

export async function onlyOurs<T extends { user?: { login: string } | null }>(
  identity: Identity,
  marked: T[],
): Promise<T[]> {
  if (marked.length === 0) return [];
  const isOurs = await ourLoginMatcher(identity);
  return marked.filter(({ user }) => isOurs(user?.login));
}

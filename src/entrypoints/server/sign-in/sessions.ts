/** Who is signed in, and what they may see. Sessions are in the store, so every replica knows them. */
import { randomBytes } from 'node:crypto';
import type { GitHubUser } from '../../../github/user-sign-in.js';
import { sha256 } from '../../../lib/util/hashes.js';
import type { ServerContext } from '../context.js';

/** Access is read once, at the sign-in. So this is also how long a person keeps seeing a repository that they lost. */
export const SESSION_MS = 60 * 60_000;

/** A stored format. It is stored under a hash of its cookie, so the store cannot sign anyone in. */
export interface Session extends GitHubUser {
  clientId: string;
  expiresAt: number;
}

export interface Sessions {
  /** Resolves to the cookie's value. */
  start(user: GitHubUser): Promise<string>;
  find(cookie: string): Promise<Session | undefined>;
  end(cookie: string): Promise<void>;
}

export function openSessions({ store, clock }: ServerContext, clientId: string): Sessions {
  const sessions = store.collection<Session>('sessions');
  const idOf = (cookie: string): string => sha256(cookie).toString('hex');
  return {
    async start(user) {
      const cookie = randomBytes(32).toString('base64url');
      await sessions.put(idOf(cookie), { ...user, clientId, expiresAt: clock.now() + SESSION_MS });
      return cookie;
    },
    async find(cookie) {
      const session = await sessions.get(idOf(cookie));
      return session?.clientId === clientId && clock.now() < session.expiresAt ? session : undefined;
    },
    end: (cookie) => sessions.remove(idOf(cookie)),
  };
}

/** The id decides, because a name can pass to another repository. Records of version 1.0 have only the name. */
export function accessOf({ repositories }: GitHubUser): (id: number | undefined, name: string) => boolean {
  const ids = new Set(repositories.map(({ id }) => id));
  const names = new Set(repositories.map(({ fullName }) => fullName.toLowerCase()));
  return (id, name) => (id === undefined ? names.has(name.toLowerCase()) : ids.has(id));
}

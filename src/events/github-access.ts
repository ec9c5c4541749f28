/** Gives steps their access to GitHub: the thread to write to, and a token for child processes. */
import type { Client } from '../github/client.js';
import { childCredentials } from '../github/credentials.js';
import type { WritePolicy } from '../github/thread-writer.js';
import { threadNumber } from '../lib/domain/context.js';
import type { Env } from '../lib/util/values.js';
import type { Services } from '../workflow/services.js';

export interface AccessOptions {
  /** Called only when a step writes, so that a run that does not never loads the client. */
  client(): Promise<Client>;
  token(): Promise<string | undefined>;
  isApp: boolean;
  serverUrl: string;
  /** The process's own. */
  env: Env;
  policy?: WritePolicy;
}

export function createGitHubAccess({
  client,
  token,
  isApp,
  serverUrl,
  env,
  policy,
}: AccessOptions): NonNullable<Services['github']> {
  return {
    async thread(context) {
      const number = threadNumber(context);
      const { createThreadWriter, WriteRefused } = await import('../github/thread-writer.js');
      if (policy?.noLabels && policy.noComments) throw new WriteRefused(policy.noLabels);
      return number && context.repository ? createThreadWriter(await client(), number, policy) : undefined;
    },
    async childEnv() {
      const current = await token();
      return current ? childCredentials(current, serverUrl, env, isApp) : {};
    },
  };
}

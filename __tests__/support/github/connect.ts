import { createClient } from '../../../src/github/client.js';
import { createSecrets } from '../../../src/lib/os/secrets.js';
import { systemClock } from '../../../src/lib/util/clock.js';
import { createLog } from '../../../src/lib/util/log.js';

/** Visor's client for a loopback GitHub, by default with the job's token. `lines` is what it logs. */
export function connect(github, options = {}) {
  const lines = [];
  const parts = {
    credentials: { kind: 'token', token: github.tokens.actions },
    endpoints: github,
    repository: { owner: github.owner, name: github.repo, serverUrl: github.url },
    clock: systemClock,
    log: createLog((_, message) => lines.push(message)),
    secrets: createSecrets({}),
    ...options,
  };
  return { ...parts, client: createClient(parts), lines };
}

/** The variables that the runner gives to an action, but never to a `run:` step. */
import type { Env } from '../util/values.js';

/** The runtime token can write the job's caches and artifacts. `ACTIONS_ID_TOKEN_*` is given to `run:` steps too. */
const ACTION_ONLY =
  /^(ACTIONS_(RUNTIME_(TOKEN|URL)|RESULTS_URL|CACHE_(URL|MODE|SERVICE_V2))|INPUT_(GITHUB-TOKEN|PRIVATE-KEY))$/;

export function splitActionVariables(all: Env): { env: Env; withheld: Env } {
  const entries = Object.entries(all);
  return {
    env: Object.fromEntries(entries.filter(([name]) => !ACTION_ONLY.test(name))),
    withheld: Object.fromEntries(entries.filter(([name]) => ACTION_ONLY.test(name))),
  };
}

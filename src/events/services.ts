/** The services that steps get when a GitHub event starts the run. */
import { githubLookups } from '../github/lookups.js';
import type { WritePolicy } from '../github/thread-writer.js';
import type { Context } from '../lib/domain/context.js';
import { once } from '../lib/util/values.js';
import type { Services } from '../workflow/services.js';
import { checkoutInspector } from './checkout.js';
import { createGitHubAccess } from './github-access.js';
import { isPrivileged, type EventJob } from './job.js';
import type { EventTarget } from './target.js';

export async function createServices(
  job: EventJob,
  target: EventTarget,
  load: Services['load'],
): Promise<{ context: Context; services: Services }> {
  const { client, env, signal, clock, repository, workspace, log, secrets, store } = job;
  const { project, base } = target;
  const { context, head } = await target.fetchChange();
  const github = createGitHubAccess({
    client: async () => client,
    token: client.token,
    isApp: client.isApp,
    serverUrl: repository.serverUrl,
    env,
    policy: writePolicy(job),
  });
  const knowledge = githubLookups(client, context);
  const services = {
    project,
    load,
    cwd: workspace,
    env: { ...env, ...(await github.childEnv()) },
    log,
    secrets,
    signal,
    clock,
    head,
    base,
    github,
    knowledge,
    inspectCheckout: context.pr?.headSha ? checkoutInspector(job, context) : undefined,
    isHeadUntrusted: isPrivileged(job) && context.pr?.isExternal,
    store,
    ...job.server?.services,
  };
  return { context, services };
}

function writePolicy({ inputs, log }: EventJob): WritePolicy {
  const refusal = (isOn: boolean, name: string): string | undefined =>
    inputs.dryRun ? '`dry-run` is true' : isOn ? undefined : `\`${name}\` is false`;
  let first = '';
  const warn = once(() => log.warn(`A github step is skipped: ${first}.`));
  return {
    noLabels: refusal(inputs.labels, 'add-labels'),
    noComments: refusal(inputs.comments, 'comment-on-pr'),
    onDenied(message) {
      first ||= message;
      warn();
    },
  };
}

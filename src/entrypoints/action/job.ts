import { findCheckout } from '../../events/checkout.js';
import type { EventJob } from '../../events/job.js';
import { createClient } from '../../github/client.js';
import { endpointsFrom, findCredentials } from '../../github/credentials.js';
import { parseRepository, type Payload } from '../../github/payloads.js';
import { UserError } from '../../lib/domain/problem.js';
import { isDictionary } from '../../lib/util/values.js';
import type { Host } from '../shared/process.js';
import type { Inputs } from './inputs.js';
import type { Runner } from './runner.js';

/** What the runner has handed this job. */
export interface ActionJob extends EventJob {
  runner: Runner;
  inputs: Inputs;
}

/** A runner's disk is discarded after the job, so a store in files would be lost. */
const noStore = (): Promise<never> =>
  Promise.reject(
    new UserError(
      'The Action keeps nothing between jobs. Set VISOR_DATABASE_URL to the database of a `visor serve`.',
    ),
  );

export async function openJob(
  runner: Runner,
  inputs: Inputs,
  { eventName = '', payload }: { eventName?: string; payload: unknown },
  { process, clock }: Host,
  signal: AbortSignal,
): Promise<ActionJob> {
  const env = Object.fromEntries(
    Object.entries(process.env).filter(([name]) => !/^INPUT_(GITHUB-TOKEN|PRIVATE-KEY)$/.test(name)),
  );
  const workspace = env.GITHUB_WORKSPACE || process.cwd();
  if (!isDictionary(payload)) throw new UserError('The file at GITHUB_EVENT_PATH is not a JSON object.');

  const endpoints = endpointsFrom(env);
  const [owner, name] = (env.GITHUB_REPOSITORY ?? (payload as Payload).repository?.full_name ?? '').split(
    '/',
  );
  const repository = parseRepository(
    `${inputs.owner ?? owner}/${inputs.repo ?? name ?? ''}`,
    endpoints.serverUrl,
  );
  if (!repository)
    throw new UserError('GITHUB_REPOSITORY is not set. Outside GitHub Actions, use the `visor` command.');

  const { log, secrets } = runner;
  const credentials = await findCredentials(inputs.credentials, env, workspace);
  if (!credentials)
    throw new UserError(
      'There are no GitHub credentials. Set `github-token`, or `app-id` and `private-key`.',
    );
  secrets.add(credentials.kind === 'app' ? credentials.privateKey : credentials.token);
  if (credentials.kind === 'token' && (inputs.credentials.appId || inputs.credentials.privateKey)) {
    log.warn('Only one of `app-id` and `private-key` is set, so Visor signs in with the token.');
  }
  return {
    runner,
    log,
    secrets,
    inputs,
    env,
    workspace,
    git: findCheckout(workspace, repository, env),
    eventName,
    payload,
    repository,
    client: createClient({ credentials, endpoints, repository, log, secrets, clock }),
    clock,
    runUrl:
      env.GITHUB_RUN_ID &&
      `${endpoints.serverUrl}/${env.GITHUB_REPOSITORY}/actions/runs/${env.GITHUB_RUN_ID}`,
    signal,
    mayBeStale: Number(env.GITHUB_RUN_ATTEMPT) > 1,
    store: env.VISOR_DATABASE_URL ? undefined : noStore,
  };
}

import { existsSync } from 'node:fs';
import { readFile } from 'node:fs/promises';
import { join } from 'node:path';
import type { Repository } from '../core/context.js';
import { UserError } from '../core/problem.js';
import { decodeText } from '../core/text.js';
import { isDictionary, parseJson, type Env } from '../core/values.js';
import { createClient, type Client } from '../github/client.js';
import { endpointsFrom, findCredentials } from '../github/credentials.js';
import { parseRepository, type Payload } from '../github/payloads.js';
import { openGit, type Git } from '../host/git.js';
import type { Inputs } from './inputs.js';
import type { Runner } from './runner.js';

/** What the runner has handed this job. */
export interface Job {
  runner: Runner;
  inputs: Inputs;
  /** Without the inputs, which hold credentials that no step should inherit. */
  env: Env;
  workspace: string;
  git: Git | undefined;
  eventName: string;
  payload: Payload;
  repository: Repository;
  client: Client;
  runUrl?: string;
  signal: AbortSignal;
}

export async function openJob(runner: Runner, inputs: Inputs, given: Env, signal: AbortSignal): Promise<Job> {
  const env = Object.fromEntries(
    Object.entries(given).filter(([name]) => !/^INPUT_(GITHUB-TOKEN|PRIVATE-KEY)$/.test(name)),
  );
  const workspace = env.GITHUB_WORKSPACE || process.cwd();
  const payload = env.GITHUB_EVENT_PATH ? parseJson(decodeText(await readFile(env.GITHUB_EVENT_PATH))) : {};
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
  // A self-hosted runner's work folder can lie inside some other repository.
  const git = openGit(workspace, env);
  return {
    runner,
    inputs,
    env,
    workspace,
    git: git && existsSync(join(workspace, '.git')) ? git : undefined,
    eventName: env.GITHUB_EVENT_NAME ?? '',
    payload,
    repository,
    client: createClient({ credentials, endpoints, repository, log, secrets }),
    runUrl:
      env.GITHUB_RUN_ID &&
      `${endpoints.serverUrl}/${env.GITHUB_REPOSITORY}/actions/runs/${env.GITHUB_RUN_ID}`,
    signal,
  };
}

/** Prepares and reports the runs of the server. All sources share these functions. */
import type { Config } from '../../config/config.js';
import { endpointsFrom } from '../../github/credentials.js';
import { parseRepository } from '../../github/payloads.js';
import type { Repository } from '../../lib/domain/context.js';
import type { RunResult } from '../../lib/domain/result.js';
import type { RunRecord } from '../../lib/domain/run-record.js';
import { createSecrets } from '../../lib/os/secrets.js';
import { formatDuration } from '../../lib/util/deadline.js';
import { createLog } from '../../lib/util/log.js';
import { messageOf, valueAt, type Dictionary, type Env } from '../../lib/util/values.js';
import { failureMessageOf } from '../../workflow/engine/hook-items.js';
import { newRunRecord } from '../../workflow/runner/recorder.js';
import { inheritCallerSettings, type RunOptions } from '../../workflow/runner/run.js';
import { checkWorkflowExists } from '../../workflow/scheduler/manage.js';
import type { Services } from '../../workflow/services.js';
import { validateWorkflowInputs } from '../../workflow/steps/call-workflow.js';
import type { QueueJob } from '../../workflow/store/store.js';
import { withGitHub } from '../shared/github-auth.js';
import type { JobAttempt, LocalServices, QueuedRequest, ServerContext } from './context.js';

/** Hidden from runs. With the App's key, for example, a run could sign in to every installation. */
const SERVER_ONLY_VARIABLES = [
  'GITHUB_APP_CLIENT_SECRET',
  'GITHUB_APP_PRIVATE_KEY',
  'GITHUB_WEBHOOK_SECRET',
  'SLACK_APP_TOKEN',
  'VISOR_DASHBOARD_TOKEN',
  'VISOR_DATABASE_URL',
  'VISOR_MCP_TOKEN',
];

const withoutServerVariables = (env: Env): Env =>
  Object.fromEntries(Object.entries(env).filter(([name]) => !SERVER_ONLY_VARIABLES.includes(name)));

/** Thrown to leave a job in the queue for the next server. */
export class JobPostponedError extends Error {}

export function createRunServices(
  server: ServerContext,
  { id, request, signal }: JobAttempt<QueuedRequest>,
): LocalServices {
  // Each run has its own list of secrets, so that its tokens do not pile up in the server.
  const runSecrets = createSecrets({});
  const secrets = { ...runSecrets, mask: (text: string) => server.secrets.mask(runSecrets.mask(text)) };
  return {
    ...server.current().services,
    env: withoutServerVariables(server.env),
    log: createLog((level, message) => server.log[level](`[${id}] ${runSecrets.mask(message)}`)),
    secrets,
    signal,
    store: async () => server.store,
    origin: { id, ...request.about },
    defer: server.defer,
  };
}

export const defaultRepository = (env: Env): Repository | undefined =>
  parseRepository(env.GITHUB_REPOSITORY, endpointsFrom(env).serverUrl);

/** Signs in a run that no GitHub event started, in the same way as the command line does. */
export async function signInForRun(server: ServerContext, given: LocalServices): Promise<Services> {
  const { env, options } = server;
  const repository = defaultRepository(env);
  // This App serves many installations, and nothing says which one the run belongs to.
  if (env.GITHUB_WEBHOOK_SECRET && env.GITHUB_APP_ID && !repository && !env.GITHUB_APP_INSTALLATION_ID)
    return given;
  const services = await withGitHub(given, { ...given, env }, options.signIn, { repository });
  return { ...services, env: withoutServerVariables(services.env) };
}

/** Resolves a name to a step or an imported workflow. `default`, or no name, selects the whole config. */
export async function selectWorkflow(
  { options: { runOptions } }: ServerContext,
  config: Config,
  workflow = 'default',
  inputs: Dictionary = {},
): Promise<{ config: Config; options: RunOptions }> {
  checkWorkflowExists(config, workflow);
  const options = { ...runOptions(config), inputs };
  // A step that is asked for by name runs whatever its `on` says.
  if (config.steps.has(workflow))
    return { config, options: { ...options, requested: [workflow], events: 'all' } };
  const imported = config.workflows.get(workflow);
  if (!imported) return { config, options };
  const inner = inheritCallerSettings(imported, config);
  const { env, telemetry, task_evaluate, scheduler, workspace } = config.settings;
  const settings = { telemetry, task_evaluate, scheduler, workspace, ...inner.settings };
  return {
    config: { ...inner, settings: { ...settings, env: { ...env, ...inner.settings.env } } },
    options: {
      ...options,
      requested: undefined,
      events: 'all',
      inputs: await validateWorkflowInputs(imported, inputs),
    },
  };
}

export function logResult({ log, origin }: Services, result: RunResult): void {
  const failures = result.steps.filter(({ status }) => status === 'failed');
  for (const step of failures) log.warn(`${step.step} failed: ${failureMessageOf(step)}`);
  const withoutCredentials = result.steps.find(({ skip }) => skip?.reason === 'no_credentials');
  if (withoutCredentials) log.warn(`The ai steps are skipped. ${withoutCredentials.skip?.detail}`);
  if (result.steps.length === 0) log.warn(`No step runs on ${result.context.event}. Check their \`on\`.`);
  const outcome = result.stopped ?? (failures.length > 0 ? 'failed' : 'done');
  log.info(`${origin?.source} ${origin?.subject}: ${outcome} after ${formatDuration(result.durationMs)}.`);
}

/** Marks a job's run record as failed. Creates the record if the job failed before its run began. */
export async function recordFailure(
  { store, secrets, log }: ServerContext,
  { id, request }: QueueJob,
  cause: unknown,
): Promise<void> {
  const about = (valueAt(request, 'about') ?? { source: 'unknown', message: '' }) as QueuedRequest['about'];
  const blank = newRunRecord({ id, ...about }, secrets.mask);
  const outcome = { state: 'failed', error: secrets.mask(messageOf(cause)) } as const;
  await store
    .collection<RunRecord>('runs')
    .change(id, (stored = blank) => ({ durationMs: 0, ...stored, ...outcome }))
    .catch((error: unknown) => log.warn(`[${id}] The failure is not recorded: ${messageOf(error)}`));
}

/** What the server hands to each run, whichever source asked for it. */
import { withGitHub } from '../shared/github-sign-in.js';
import { blankRecord } from '../../workflow/runner/recorder.js';
import { underCaller, type RunOptions } from '../../workflow/runner/run.js';
import type { Config } from '../../config/config.js';
import type { Repository } from '../../lib/domain/context.js';
import { formatDuration } from '../../lib/util/deadline.js';
import { logTo } from '../../lib/util/log.js';
import type { RunResult } from '../../lib/domain/result.js';
import type { RunOrigin, RunRecord } from '../../lib/domain/run-record.js';
import { messageOf, valueAt, type Dictionary, type Env } from '../../lib/util/values.js';
import { whyFailed } from '../../workflow/engine/helpers.js';
import { endpointsFrom } from '../../github/credentials.js';
import { parseRepository } from '../../github/payloads.js';
import { createSecrets } from '../../lib/os/secrets.js';
import { checkWorkflow } from '../../workflow/scheduler/rules.js';
import type { Services } from '../../workflow/steps/call.js';
import { checkedInputs } from '../../workflow/steps/workflows.js';
import type { Job } from '../../workflow/store/store.js';
import type { Loaded, Station, Turn } from './station.js';

/** Each would let one run reach the others: with the App's key, it could sign in to every installation. */
const SERVER_ONLY = [
  'GITHUB_APP_PRIVATE_KEY',
  'GITHUB_WEBHOOK_SECRET',
  'SLACK_APP_TOKEN',
  'VISOR_DASHBOARD_TOKEN',
  'VISOR_DATABASE_URL',
  'VISOR_MCP_TOKEN',
];

const forRuns = (env: Env): Env =>
  Object.fromEntries(Object.entries(env).filter(([name]) => !SERVER_ONLY.includes(name)));

/** The job stays in the queue, for the next server. */
export class LeftForLater extends Error {}

/** What every request in the queue has. */
export interface Described {
  about: Omit<RunOrigin, 'id'>;
}

export function servicesFor(station: Station, { id, request, signal }: Turn<Described>): Loaded['services'] {
  // The tokens that one run is given must not pile up in the server.
  const own = createSecrets({});
  const secrets = { ...own, mask: (text: string) => station.secrets.mask(own.mask(text)) };
  return {
    ...station.current().services,
    env: forRuns(station.env),
    log: logTo((level, message) => station.log[level](`[${id}] ${own.mask(message)}`)),
    secrets,
    signal,
    store: async () => station.store,
    origin: { id, ...request.about },
    defer: station.defer,
  };
}

export const homeRepository = (env: Env): Repository | undefined =>
  parseRepository(env.GITHUB_REPOSITORY, endpointsFrom(env).serverUrl);

/** For a run that no GitHub event started. It is signed in as a run of the command would be. */
export async function signedIn(station: Station, given: Loaded['services']): Promise<Services> {
  const { env, options } = station;
  const repository = homeRepository(env);
  // Such an App serves many installations, and this run is about none of them.
  if (env.GITHUB_WEBHOOK_SECRET && env.GITHUB_APP_ID && !repository && !env.GITHUB_APP_INSTALLATION_ID)
    return given;
  const services = await withGitHub(given, { ...given, env }, options.signIn, { repository });
  return { ...services, env: forRuns(services.env) };
}

/** What to run for a name: a step, an imported workflow, or with `default` or none, the whole config. */
export async function chosen(
  { options: { runOptions } }: Station,
  config: Config,
  workflow = 'default',
  inputs: Dictionary = {},
): Promise<{ config: Config; options: RunOptions }> {
  checkWorkflow(config, workflow);
  const options = { ...runOptions(config), inputs };
  // Whoever names a step wants it to run, whatever its `on` says.
  if (config.steps.has(workflow))
    return { config, options: { ...options, requested: [workflow], events: 'all' } };
  const imported = config.workflows.get(workflow);
  if (!imported) return { config, options };
  const inner = underCaller(imported, config);
  const { env, telemetry, task_evaluate, scheduler, workspace } = config.settings;
  const settings = { telemetry, task_evaluate, scheduler, workspace, ...inner.settings };
  return {
    config: { ...inner, settings: { ...settings, env: { ...env, ...inner.settings.env } } },
    options: {
      ...options,
      requested: undefined,
      events: 'all',
      inputs: await checkedInputs(imported, inputs),
    },
  };
}

export function logEnding({ log, origin }: Services, result: RunResult): void {
  const failures = result.steps.filter(({ status }) => status === 'failed');
  for (const step of failures) log.warn(`${step.step} failed: ${whyFailed(step)}`);
  const keyless = result.steps.find(({ skip }) => skip?.reason === 'no_credentials');
  if (keyless) log.warn(`The ai steps are skipped. ${keyless.skip?.detail}`);
  if (result.steps.length === 0) log.warn(`No step runs on ${result.context.event}. Check their \`on\`.`);
  const ending = result.stopped ?? (failures.length > 0 ? 'failed' : 'done');
  log.info(`${origin?.source} ${origin?.subject}: ${ending} after ${formatDuration(result.durationMs)}.`);
}

/** A job can fail before its run has begun, or after it has ended. */
export async function recordFailure(
  { store, secrets, log }: Station,
  { id, request }: Job,
  cause: unknown,
): Promise<void> {
  const about = (valueAt(request, 'about') ?? { source: 'unknown', message: '' }) as Described['about'];
  const blank = blankRecord({ id, ...about }, secrets.mask);
  const ending = { state: 'failed', error: secrets.mask(messageOf(cause)) } as const;
  await store
    .shelf<RunRecord>('runs')
    .change(id, (known = blank) => ({ durationMs: 0, ...known, ...ending }))
    .catch((error: unknown) => log.warn(`[${id}] The failure is not recorded: ${messageOf(error)}`));
}

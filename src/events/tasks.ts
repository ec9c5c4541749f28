/** What a built-in command is given, and how it runs one of the model's tasks in `defaults/tasks.yaml`. */
import { join } from 'node:path';
import type { Config } from '../config/config.js';
import { DEFAULTS_DIR } from '../config/project.js';
import type { PublishTarget } from '../github/publish/target.js';
import type { Context } from '../lib/domain/context.js';
import { NO_USAGE, type Usage } from '../lib/domain/usage.js';
import { isDictionary, type Dictionary } from '../lib/util/values.js';
import { run, type RunOptions } from '../workflow/runner/run.js';
import type { Services } from '../workflow/services.js';
import type { EventJob } from './job.js';
import { runOptions } from './request.js';

export interface CommandRequest {
  job: EventJob;
  config: Config;
  /** Without the pull request's files. */
  context: Context;
  /** Fetches the pull request's files, which takes API requests. */
  prepare(): Promise<{ context: Context; services: Services }>;
}

export interface CommandContext extends CommandRequest {
  target: PublishTarget;
  onUsage(usage: Usage): void;
  /** Reports a failure of a command that still has a reply of its own. */
  onError(error: TaskError): void;
}

/** A model call that failed. `isApiError` is set for what `fail-on-api-error` is about. */
export class TaskError extends Error {
  constructor(
    message: string,
    readonly isApiError: boolean,
  ) {
    super(message);
  }
}

type TaskOptions = Pick<RunOptions, 'inputs' | 'codeContext' | 'settings'>;

/** Runs a task about the job's pull request or issue. */
export async function askModel(
  { job, config, prepare, onUsage }: Pick<CommandContext, keyof CommandRequest | 'onUsage'>,
  task: string,
  { comments, settings, ...given }: TaskOptions & Pick<Context, 'comments'>,
): Promise<Dictionary> {
  const { context, services } = await prepare();
  const options = runOptions(job, config, context, undefined);
  return runTask({ config, context: { ...context, comments }, services, onUsage }, task, {
    settings: { ...options.settings, ...settings },
    ...given,
  });
}

interface TaskSetup {
  /** Its model and limits are used, and none of its steps. */
  config: Config;
  context: Context;
  services: Services;
  onUsage(usage: Usage): void;
}

export async function runTask(
  { config, context, services, onUsage }: TaskSetup,
  task: string,
  options: TaskOptions,
): Promise<Dictionary> {
  const tasks = await services.load(join(DEFAULTS_DIR, 'tasks.yaml'));
  const { ai_provider, ai_model, ai_effort, models, env, limits, review, telemetry } = config.settings;
  const inherited = { ai_provider, ai_model, ai_effort, models, env, limits, review, telemetry };
  const { steps } = await run(
    { ...tasks, settings: { ...tasks.settings, ...inherited } },
    context,
    services,
    {
      requested: [task],
      codeContext: 'diff',
      ...options,
    },
  );
  const { status, output, fault, skip, usage = NO_USAGE } = steps[0] ?? {};
  onUsage(usage);
  if (status === 'success' && isDictionary(output)) return output;
  throw new TaskError(
    skip?.detail ?? [fault?.message, fault?.remedy].filter(Boolean).join(' '),
    Boolean(fault?.api),
  );
}

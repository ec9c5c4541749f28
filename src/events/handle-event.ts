/**
 * The main path, from a GitHub event to the published review. The Action and the server start at `handleEvent`;
 * `visor review --pr` and `visor test` join at `runAndPublish`.
 */
import type { Config } from '../config/config.js';
import { createConfigLoader, parseAllowedRemotes } from '../config/load.js';
import type { Client } from '../github/client.js';
import { eventFor } from '../github/payloads.js';
import { openPublisher, type PublishOptions } from '../github/publish/publisher.js';
import { threadNumber, type Context } from '../lib/domain/context.js';
import { once } from '../lib/util/values.js';
import { maskResult } from '../review/report/masking.js';
import { decideReview } from '../review/verdict/verdict.js';
import { plan, run, type RunOptions } from '../workflow/runner/run.js';
import type { Services } from '../workflow/services.js';
import type { EventJob, PublishedRun } from './job.js';
import { readRequest, reasonToIgnore, runOptions } from './request.js';
import { createServices } from './services.js';
import { findTarget } from './target.js';

export type EventOutcome =
  | ({ kind: 'reviewed' } & PublishedRun)
  | { kind: 'command'; name: string; tokens: number }
  | { kind: 'ignored'; reason: string };

const ignored = (reason: string): EventOutcome => ({ kind: 'ignored', reason });

export async function handleEvent(job: EventJob): Promise<EventOutcome> {
  const { client, inputs, env, runUrl, log, server } = job;

  // 1. Read the event.
  const event = inputs.mergeReports || inputs.shard ? 'schedule' : eventFor(job.eventName, job.payload);
  if (!event)
    return ignored(
      `no steps run on ${[job.eventName, job.payload.action].filter(Boolean).join(' ') || 'this event'}`,
    );
  const target = reasonToIgnore(job) ?? (await findTarget(job, event));
  if (typeof target === 'string') return ignored(target);

  // 2. Load the config from the trusted revision, and see what it says about this event.
  const load =
    server?.services.load ??
    createConfigLoader(
      { project: target.project, allowedRemotes: parseAllowedRemotes(env, inputs.allowedRemotePatterns) },
      log,
    );
  const config = server?.config ?? (await load(inputs.configPath));
  const request = await readRequest(job, config, target.context);
  if ('ignored' in request) return ignored(request.ignored);
  const { command } = request;

  // 3. Get the change.
  const prepare = once(async () => {
    const { context, services } = await createServices(job, target, load);
    const options = runOptions(job, config, context, command);
    return { context: { ...context, fullReview: command?.kind === 'run' }, services, options };
  });
  if (command && command.kind !== 'run') {
    const { runBuiltinCommand } = await import('./builtin-commands.js');
    const tokens = await runBuiltinCommand(command, { job, config, context: target.context, prepare });
    return { kind: 'command', name: command.kind, tokens };
  }
  const { context, services, options } = await prepare();
  if (context.pr?.files.length === 0 && !command) return ignored('the pull request changes no files');
  if (plan(config, context, options).queued.length === 0 && !inputs.mergeReports) {
    const text = 'No step of that command runs here. Check its `on`, `tags` and `triggers`.';
    if (command) await (await import('./builtin-commands.js')).reply(job, context, text);
    return ignored(`no step runs on ${event}`);
  }
  if (event === 'schedule') {
    const { runScheduled } = await import('./scheduled-run.js');
    return { kind: 'reviewed', ...(await runScheduled(job, config, context, services, options)) };
  }

  const writes = !inputs.dryRun;
  const publish = {
    comments: writes && inputs.comments,
    checks: writes && inputs.checkRuns,
    reactions: writes && inputs.reactions,
    runUrl,
    delivery: server?.delivery,
  };
  return {
    kind: 'reviewed',
    ...(await runAndPublish(config, context, services, { ...options, client, publish })),
  };
}

export async function runAndPublish(
  config: Config,
  context: Context,
  services: Services,
  options: RunOptions & { client: Client; publish: Omit<PublishOptions, 'log' | 'mask'> },
): Promise<PublishedRun> {
  const { log, secrets } = services;
  const number = threadNumber(context);
  const publisher = number
    ? await openPublisher(options.client, config, context, number, {
        ...options.publish,
        log,
        mask: secrets.mask,
      })
    : undefined;

  // 4. Run the steps. The publisher shows their progress.
  const unmasked = await run(config, publisher?.context ?? context, services, {
    ...options,
    onEvent(event) {
      publisher?.onEvent(event);
      options.onEvent?.(event);
    },
  }).catch(async (error: unknown) => {
    await publisher?.finish();
    throw error;
  });
  const result = maskResult(unmasked, secrets.mask);

  // 5. Decide the verdict.
  const review = decideReview(result);

  // 6. Publish.
  return { result, unmasked, review, published: await publisher?.finish(result) };
}

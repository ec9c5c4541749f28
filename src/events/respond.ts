/** One event, from the payload to the published review. */
import { allowedRemotes, configLoader } from '../config/configs.js';
import { githubAccess } from './github-access.js';
import { runAndPublish, type PublishedRun } from './published-run.js';
import { plan, type RunOptions } from '../workflow/runner/run.js';
import type { Context } from '../lib/domain/context.js';
import { once } from '../lib/util/values.js';
import { githubKnowledge } from '../github/knowledge.js';
import { eventFor } from '../github/payloads.js';
import type { WritePolicy } from '../github/thread.js';
import { stepRow } from '../review/report/terminal.js';
import { painter } from '../review/report/terminal-text.js';
import type { Services } from '../workflow/steps/call.js';
import type { Job } from './job.js';
import { reply } from './reply.js';
import { readRequest, reasonToIgnore, runOptions } from './request.js';
import { openSubject, type Subject } from './subject.js';

/** Resolves to the run, to an errand that was done instead, or to the reason why there was neither. */
export async function respond(job: Job): Promise<PublishedRun | { errand: string; tokens: number } | string> {
  const { client, inputs, env, runUrl, log, server } = job;
  const event = inputs.mergeReports || inputs.shard ? 'schedule' : eventFor(job.eventName, job.payload);
  if (!event)
    return `no steps run on ${[job.eventName, job.payload.action].filter(Boolean).join(' ') || 'this event'}`;
  const subject = reasonToIgnore(job) ?? (await openSubject(job, event));
  if (typeof subject === 'string') return subject;

  const load =
    server?.services.load ??
    configLoader(
      { project: subject.project, allowedRemotes: allowedRemotes(env, inputs.allowedRemotePatterns) },
      log,
    );
  const config = server?.config ?? (await load(inputs.configPath));
  const request = await readRequest(job, config, subject.context);
  if ('ignored' in request) return request.ignored;
  const { command } = request;

  const prepare = once(async () => {
    const { context, services } = await equip(job, subject, load);
    const options: RunOptions = {
      ...runOptions(job, config, context, command),
      onEvent: (progress) =>
        progress.type === 'step-finished' && log.info(stepRow(progress.report, painter(false))),
    };
    return { context: { ...context, fullReview: command?.kind === 'run' }, services, options };
  });
  if (command && command.kind !== 'run') {
    const { runErrand } = await import('./errands.js');
    const tokens = await runErrand(command, { job, config, context: subject.context, prepare });
    return { errand: command.kind, tokens };
  }

  const { context, services, options } = await prepare();
  if (context.pr?.files.length === 0 && !command) return 'the pull request changes no files';
  if (plan(config, context, options).queued.length === 0 && !inputs.mergeReports) {
    if (command)
      await reply(job, context, 'No step of that command runs here. Check its `on`, `tags` and `triggers`.');
    return `no step runs on ${event}`;
  }
  if (event === 'schedule')
    return (await import('./audit.js')).respondOnSchedule(job, config, context, services, options);

  const writes = !inputs.dryRun;
  const publish = {
    comments: writes && inputs.comments,
    checks: writes && inputs.checkRuns,
    reactions: writes && inputs.reactions,
    runUrl,
    delivery: server?.delivery,
  };
  return runAndPublish(config, context, services, { ...options, client, publish });
}

async function equip(
  job: Job,
  subject: Subject,
  load: Services['load'],
): Promise<{ context: Context; services: Services }> {
  const { client, env, signal, clock, repository, workspace, log, secrets, store } = job;
  const { project, base } = subject;
  const { context, head } = await subject.complete();
  const github = githubAccess({
    client: async () => client,
    token: client.token,
    serverUrl: repository.serverUrl,
    env,
    policy: writePolicy(job),
  });
  const knowledge = githubKnowledge(client, context);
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
    store,
    ...job.server?.services,
  };
  return { context, services };
}

function writePolicy({ inputs, log }: Job): WritePolicy {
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

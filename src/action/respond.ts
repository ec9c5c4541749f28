/** One event, from the payload to the published review. */
import { allowedRemotes, configLoader } from '../app/configs.js';
import { githubAccess } from '../app/github-access.js';
import { runAndPublish, type PublishedRun } from '../app/published-run.js';
import { plan } from '../app/run.js';
import { threadNumber, type Context } from '../core/context.js';
import { once } from '../core/values.js';
import { helpText, statusText } from '../github/commands.js';
import { idMarker } from '../github/comment-format.js';
import { explainWrite } from '../github/errors.js';
import { eventFor } from '../github/payloads.js';
import { postComment, type WritePolicy } from '../github/thread.js';
import { painter, stepRow } from '../report/terminal.js';
import type { Services } from '../steps/call.js';
import type { Job } from './job.js';
import { readRequest, reasonToIgnore, runOptions } from './request.js';
import { openSubject } from './subject.js';

/** Resolves to the run, or to the reason why there was none. */
export async function respond(job: Job): Promise<PublishedRun | string> {
  const { client, inputs, env, signal, runUrl } = job;
  const { log, secrets } = job.runner;
  const event = eventFor(job.eventName, job.payload);
  if (!event)
    return `no steps run on ${[job.eventName, job.payload.action].filter(Boolean).join(' ') || 'this event'}`;
  const reason = reasonToIgnore(job);
  if (reason) return reason;

  const subject = await openSubject(job, event);
  const { project, base } = subject;
  if (subject.isOutdated) return 'a later push has replaced this commit, and gets a run of its own';
  const load = configLoader(
    { project, allowedRemotes: allowedRemotes(env, inputs.allowedRemotePatterns) },
    log,
  );
  const config = await load(inputs.configPath);
  const request = await readRequest(job, config, subject.context);
  if ('ignored' in request) return request.ignored;
  const { command } = request;
  if (command?.kind === 'help') return reply(job, subject.context, helpText(config));

  const { context: whole, head } = await subject.complete();
  const context = { ...whole, fullReview: command?.kind === 'run' };
  if (command?.kind === 'status') return reply(job, context, statusText(context));
  if (context.pr?.files.length === 0 && !command) return 'the pull request changes no files';
  const options = runOptions(job, config, context, command);
  if (plan(config, context, options).queued.length === 0) {
    return command
      ? reply(job, context, 'No step of that command runs here. Check its `on`, `tags` and `triggers`.')
      : `no step runs on ${event}`;
  }

  const github = githubAccess({
    client: async () => client,
    token: client.token,
    serverUrl: job.repository.serverUrl,
    env,
    policy: writePolicy(job),
  });
  const services: Services = {
    project,
    load,
    cwd: job.workspace,
    env: { ...env, ...(await github.childEnv()) },
    log,
    secrets,
    signal,
    head,
    base,
    github,
  };
  const writes = !inputs.dryRun;
  return runAndPublish(config, context, services, {
    ...options,
    client,
    publish: {
      comments: writes && inputs.comments,
      checks: writes && inputs.checkRuns,
      reactions: writes && inputs.reactions,
      runUrl,
    },
    onEvent: (progress) =>
      progress.type === 'step-finished' && log.info(stepRow(progress.report, painter(false))),
  });
}

function writePolicy({ inputs, runner }: Job): WritePolicy {
  const refusal = (isOn: boolean, name: string): string | undefined =>
    inputs.dryRun ? '`dry-run` is true' : isOn ? undefined : `\`${name}\` is false`;
  let first = '';
  const warn = once(() => runner.log.warn(`A github step is skipped: ${first}.`));
  return {
    noLabels: refusal(inputs.labels, 'add-labels'),
    noComments: refusal(inputs.comments, 'comment-on-pr'),
    onDenied(message) {
      first ||= message;
      warn();
    },
  };
}

async function reply({ client, inputs, runner }: Job, context: Context, text: string): Promise<string> {
  const number = threadNumber(context) ?? 0;
  const marker = idMarker('dynamic', `${client.repo.owner}/${client.repo.repo}#${number}`);
  if (inputs.comments && !inputs.dryRun) {
    await postComment(client, number, `${marker}\n${runner.secrets.mask(text)}`).catch((error: unknown) =>
      runner.log.warn(`Could not reply: ${explainWrite(error, context.pr ? 'pull-requests' : 'issues')}.`),
    );
  }
  return 'the command needed only a reply';
}

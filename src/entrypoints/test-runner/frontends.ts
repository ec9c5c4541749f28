/** Runs a config with GitHub and Slack replaced by in-memory fakes that record each request. */
import { githubAccess } from '../../events/github-access.js';
import { run, type RunOptions } from '../../workflow/runner/run.js';
import type { Config } from '../../config/config.js';
import { threadNumber, type Context, type Repository } from '../../lib/domain/context.js';
import type { RunResult } from '../../lib/domain/result.js';
import { isDictionary, messageOf, once, toList } from '../../lib/util/values.js';
import type { Client } from '../../github/client.js';
import { endpointsFrom } from '../../github/credentials.js';
import { chatReplies, failureNotices, spokenText } from '../../review/report/chat.js';
import { toMrkdwn } from '../../review/report/mrkdwn.js';
import type { Services } from '../../workflow/steps/call.js';
import { createGitHubRecorder, type Posted } from './github-recorder.js';
import type { Setup } from './layers.js';
import { simulatedError, type Request } from './requests.js';

export interface Recording {
  setup: Setup;
  posted: Posted;
  record(request: Request): void;
}

export async function runRecorded(
  config: Config,
  context: Context,
  baseServices: Services,
  options: RunOptions,
  recording: Recording,
): Promise<RunResult> {
  const { setup, posted, record } = recording;
  const { log, secrets, env, clock } = baseServices;
  const endpoints = endpointsFrom({});
  const client = once(async (): Promise<Client> => {
    const { createClient } = await import('../../github/client.js');
    const fetch = createGitHubRecorder(posted, context, setup.github_recorder, record);
    const repository = context.repository as Repository;
    return createClient({ credentials: undefined, endpoints, repository, log, secrets, clock, fetch });
  });
  const github = githubAccess({ client, token: async () => undefined, serverUrl: endpoints.serverUrl, env });
  const services = { ...baseServices, github };
  const frontends = toList<unknown>(setup.frontends ?? config.settings.frontends).map((frontend) =>
    isDictionary(frontend) ? frontend.name : frontend,
  );

  let result: RunResult;
  if (frontends.includes('github')) {
    const { runAndPublish } = await import('../../events/published-run.js');
    const publish = { comments: true, checks: true, reactions: false };
    const published = await runAndPublish(config, context, services, {
      ...options,
      client: await client(),
      publish,
    });
    result = published.unmasked;
  } else {
    result = await run(config, context, services, options);
    if (context.event === 'issue_comment') await replyToComment(result, client, services);
  }
  if (frontends.includes('slack')) postToSlack(config, result, services, recording);
  return result;
}

async function replyToComment(
  { steps, context }: RunResult,
  client: () => Promise<Client>,
  { log, secrets }: Services,
): Promise<void> {
  const texts = steps.flatMap(
    ({ group, output, fault }) => (group === 'dynamic' && !fault && spokenText(output)) || [],
  );
  if (texts.length === 0) return;
  const { postComment } = await import('../../github/posting.js');
  await postComment(await client(), threadNumber(context) ?? 0, secrets.mask(texts.join('\n\n'))).catch(
    (error: unknown) => log.warn(`Could not post the reply: ${messageOf(error)}.`),
  );
}

function postToSlack(
  config: Config,
  result: RunResult,
  { log, secrets }: Services,
  { setup, record }: Recording,
): void {
  const { channel, thread_ts } = result.context.conversation?.attributes ?? {};
  const error = simulatedError(setup.slack_recorder);
  for (const markdown of [...chatReplies(config, result), ...failureNotices(result)]) {
    const args = { channel, thread_ts, text: toMrkdwn(secrets.mask(markdown)) };
    record({ provider: 'slack', op: 'chat.postMessage', args, isWrite: true });
    if (error) log.warn(`Could not post to Slack: ${error.message}.`);
  }
}

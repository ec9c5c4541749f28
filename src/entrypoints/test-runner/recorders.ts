/** Runs a config with GitHub and Slack replaced by in-memory fakes that record each request. */
import { sha256 } from '../../lib/util/hashes.js';
import type { Config } from '../../config/config.js';
import { createGitHubAccess } from '../../events/github-access.js';
import type { Client } from '../../github/client.js';
import { endpointsFrom } from '../../github/credentials.js';
import { threadNumber, type Context, type Repository } from '../../lib/domain/context.js';
import type { RunResult } from '../../lib/domain/result.js';
import { isDictionary, messageOf, once, parseJson, toList, type Dictionary } from '../../lib/util/values.js';
import { chatReplies, failureNotices, outputText } from '../../review/report/chat.js';
import { toMrkdwn } from '../../review/report/mrkdwn.js';
import { run, type RunOptions } from '../../workflow/runner/run.js';
import type { Services } from '../../workflow/services.js';
import type { StageSettings } from './cases.js';
import type { RecorderMode } from './suite-keys.js';

interface Recording {
  setup: StageSettings;
  posted: PostedItems;
  requests: RecordedRequest[];
}

export async function runWithRecorders(
  config: Config,
  context: Context,
  baseServices: Services,
  options: RunOptions,
  recording: Recording,
): Promise<RunResult> {
  const { setup } = recording;
  const { log, secrets, env, clock } = baseServices;
  const endpoints = endpointsFrom({});
  const client = once(async (): Promise<Client> => {
    const { createClient } = await import('../../github/client.js');
    const fetch = createGitHubRecorder(context, recording);
    const repository = context.repository as Repository;
    return createClient({ credentials: undefined, endpoints, repository, log, secrets, clock, fetch });
  });
  const github = createGitHubAccess({
    isApp: false,
    client,
    token: async () => undefined,
    serverUrl: endpoints.serverUrl,
    env,
  });
  const services = { ...baseServices, github };
  const frontends = toList<unknown>(setup.frontends ?? config.settings.frontends).map((frontend) =>
    isDictionary(frontend) ? frontend.name : frontend,
  );

  let result: RunResult;
  const number = threadNumber(context);
  if (frontends.includes('github') && number) {
    const { openThread, runAndPublish } = await import('../../events/handle-event.js');
    const { createPublishTarget } = await import('../../github/publish/target.js');
    const writes = { comments: true, checks: true, reactions: false };
    const publishing = {
      client: await client(),
      log: services.log,
      clock: services.clock,
      scope: '',
      writes,
    };
    // The fixtures share one commit id, but a push in a later stage is a new commit, which can fix a finding.
    const isLaterPush = context.event === 'pr_updated' && recording.posted.length > 0;
    if (context.pr && isLaterPush)
      context.pr.headSha = sha256(`${context.pr.headSha} ${recording.posted.length}`).toString('hex', 0, 20);
    const thread = openThread(createPublishTarget(publishing, context, number));
    result = (await runAndPublish(config, context, services, thread, options)).unmasked;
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
    ({ group, output, fault }) => (group === 'dynamic' && !fault && outputText(output)) || [],
  );
  if (texts.length === 0) return;
  const { postComment } = await import('../../github/comment-api.js');
  await postComment(await client(), threadNumber(context) ?? 0, secrets.mask(texts.join('\n\n'))).catch(
    (error: unknown) => log.warn(`Could not post the reply: ${messageOf(error)}.`),
  );
}

function postToSlack(
  config: Config,
  result: RunResult,
  { log, secrets }: Services,
  { setup, requests }: Recording,
): void {
  const { channel, thread_ts } = result.context.conversation?.attributes ?? {};
  const error = simulatedError(setup.slack_recorder);
  for (const markdown of [...chatReplies(config, result), ...failureNotices(result)]) {
    const args = { channel, thread_ts, text: toMrkdwn(secrets.mask(markdown)) };
    requests.push({ provider: 'slack', op: 'chat.postMessage', args, isWrite: true });
    if (error) log.warn(`Could not post to Slack: ${error.message}.`);
  }
}

/** A request that a recorder received, whether or not the request succeeded. */
export interface RecordedRequest {
  provider: 'github' | 'slack';
  op: string;
  args: Dictionary;
  isWrite: boolean;
}

/** The error that a recorder gives for every write, if the suite asks for errors. A timeout fails at once. */
function simulatedError(mode: RecorderMode = {}): { status?: number; message: string } | undefined {
  if (mode.error_code) return { status: mode.error_code, message: `Simulated error ${mode.error_code}` };
  return mode.timeout_ms ? { message: `Simulated timeout after ${mode.timeout_ms} ms` } : undefined;
}

const LOGIN = 'visor[bot]';
/** Higher than the id of the comment in the fixtures. */
const FIRST_ID = 1001;

interface PostedItem extends Dictionary {
  kind: 'comment' | 'review' | 'review-comment' | 'check-run';
  id: number;
}

/** The comments, reviews and check runs that the stages of a case have posted so far. */
export type PostedItems = PostedItem[];

interface RouteInput {
  posted: PostedItems;
  context: Context;
  /** The first number in the path: the issue or pull request number, or the id of the item to edit. */
  number: number;
  args: Dictionary;
}

type RouteHandler = (input: RouteInput) => unknown;

function addItem(
  kind: PostedItem['kind'],
  { posted, number, args }: RouteInput,
  fields: Dictionary = args,
): PostedItem {
  const id = FIRST_ID + posted.length;
  const html_url = `https://github.com/recorded/${kind}/${id}`;
  const item = { ...fields, kind, id, number, html_url, user: { login: LOGIN, type: 'Bot' } };
  posted.push(item);
  return item;
}

const createItem =
  (kind: PostedItem['kind']): RouteHandler =>
  (input) =>
    addItem(kind, input);

const listItems =
  (kind: PostedItem['kind']): RouteHandler =>
  ({ posted, number }) =>
    posted.filter((item) => item.kind === kind && item.number === number);

const editItem = (posted: PostedItems, id: unknown, fields: Dictionary): Dictionary =>
  Object.assign(posted.find((item) => item.id === id) ?? {}, fields);

const updateItem: RouteHandler = ({ posted, number, args }) => editItem(posted, number, args);

const REVIEW_STATES: Dictionary = { APPROVE: 'APPROVED', REQUEST_CHANGES: 'CHANGES_REQUESTED' };

const createReview: RouteHandler = (input) => {
  const { args } = input;
  for (const comment of toList(args.comments).filter(isDictionary)) {
    addItem('review-comment', input, { ...comment, commit_id: args.commit_id });
  }
  return addItem('review', input, { ...args, state: REVIEW_STATES[String(args.event)] ?? 'COMMENTED' });
};

const dismissReview: RouteHandler = ({ posted, args }) =>
  editItem(posted, Number(args.review_id), { state: 'DISMISSED' });

const emptyGraphqlReply: RouteHandler = () => ({
  data: { viewer: { login: LOGIN }, repository: { pullRequest: { reviewThreads: { nodes: [] } } } },
});

/** Each named group in a route is recorded as an argument. */
const ROUTES: [op: string, route: RegExp, handler: RouteHandler][] = [
  ['issues.addLabels', /^POST issues\/\d+\/labels$/, () => []],
  ['issues.removeLabel', /^DELETE issues\/\d+\/labels\/(?<name>.+)$/, () => []],
  ['issues.createComment', /^POST issues\/\d+\/comments$/, createItem('comment')],
  ['issues.listComments', /^GET issues\/\d+\/comments$/, listItems('comment')],
  ['issues.updateComment', /^PATCH issues\/comments\/\d+$/, updateItem],
  [
    'pulls.get',
    /^GET pulls\/\d+$/,
    ({ number, context }) => ({ number, head: { sha: context.pr?.headSha } }),
  ],
  ['pulls.createReview', /^POST pulls\/\d+\/reviews$/, createReview],
  ['pulls.listReviews', /^GET pulls\/\d+\/reviews$/, listItems('review')],
  ['pulls.dismissReview', /^PUT pulls\/\d+\/reviews\/(?<review_id>\d+)\/dismissals$/, dismissReview],
  ['pulls.createReviewComment', /^POST pulls\/\d+\/comments$/, createItem('review-comment')],
  ['pulls.listReviewComments', /^GET pulls\/\d+\/comments$/, listItems('review-comment')],
  ['pulls.updateReviewComment', /^PATCH pulls\/comments\/\d+$/, updateItem],
  ['checks.create', /^POST check-runs$/, createItem('check-run')],
  ['checks.update', /^PATCH check-runs\/\d+$/, updateItem],
  ['graphql', /^POST \/graphql$/, emptyGraphqlReply],
];

/** A `fetch` that acts as GitHub: records each request, and remembers what was posted. */
function createGitHubRecorder(context: Context, { setup, posted, requests }: Recording): typeof fetch {
  return async (url, { method = 'GET', body } = {}) => {
    const line = `${method} ${new URL(String(url)).pathname.replace(/^\/repos\/[^/]+\/[^/]+\//, '')}`;
    const [op, route, handler] = ROUTES.find(([, pattern]) => pattern.test(line)) ?? [];
    if (!op || !handler) return Response.json({ message: `The recorder has no ${line}` }, { status: 404 });

    const sent = parseJson(String(body));
    const pathArguments = Object.entries(route?.exec(line)?.groups ?? {});
    const args = {
      ...Object.fromEntries(pathArguments.map(([name, value]) => [name, decodeURIComponent(value)])),
      ...(isDictionary(sent) && sent),
    };
    const isWrite = method !== 'GET' && op !== 'graphql';
    requests.push({ provider: 'github', op, args, isWrite });

    // Reads always succeed. Otherwise the publisher would stop before the writes that the case asserts on.
    const error = isWrite ? simulatedError(setup.github_recorder) : undefined;
    if (!error) return Response.json(handler({ posted, context, args, number: Number(/\d+/.exec(line)) }));
    const { status = 0, message } = error;
    if (status < 400 || status > 599) throw new Error(message);
    return Response.json({ message }, { status });
  };
}

/** From a stage's fixture to the context of its run, by way of the payload that GitHub or Slack would send. */
import { chooseFrom } from '../../config/hints.js';
import type { Context, Conversation, EventName, PullRequest, Repository } from '../../lib/domain/context.js';
import type { ChangedFile } from '../../lib/domain/diff.js';
import type { Log } from '../../lib/util/log.js';
import { isDictionary, toList, type Dictionary } from '../../lib/util/values.js';
import { parseRepository, toContext, toPullRequest, type Payload } from '../../github/payloads.js';
import { FIXTURES, REPOSITORY, SHARED, SLACK_MESSAGE, type Fixture } from './fixtures.js';
import type { Setup } from './layers.js';
import { overridesUnder, parseOverrides, withOverrides, type Override } from './overrides.js';
import type { SlackMessage } from './suite-keys.js';

const SERVER_URL = 'https://github.com';

const USUAL_ACTIONS: Partial<Record<EventName, string>> = {
  pr_opened: 'opened',
  pr_updated: 'synchronize',
  pr_closed: 'closed',
  issue_opened: 'opened',
  issue_comment: 'created',
};

export function contextOf(setup: Setup, log: Log): Context {
  const { builtin, overrides: written = {} } =
    typeof setup.fixture === 'string' ? { builtin: setup.fixture } : (setup.fixture ?? {});
  const fixture = fixtureNamed(builtin, log);
  const overrides = parseOverrides(written);
  const event = setup.event ?? fixture.event ?? (setup.slack_message ? 'slack_message' : 'manual');
  const repository = repositoryOf(setup);
  const subject = subjectOf(fixture, overridesUnder('pr', overrides));
  const slack = (fixture.slack ?? setup.slack_message) && { ...fixture.slack, ...setup.slack_message };
  const isSlack = Boolean(slack) || event === 'slack_message';

  const changes = payloadOverrides(overrides);
  const payload = withOverrides(
    { ...payloadOf(event, fixture, subject, repository), ...(isSlack && { event: slackEventOf(slack) }) },
    changes,
  );
  const slackEvent = isSlack && isDictionary(payload.event) ? payload.event : undefined;
  const { conversation, webhook } = setup.execution_context ?? {};
  return {
    ...toContext(event, payload, repository),
    pr: pullOf(payload, subject),
    association: associationOf(setup, payload),
    slackEvent,
    conversation: isDictionary(conversation)
      ? { transport: 'slack', ...conversation }
      : slackEvent && slackConversation(slackEvent),
    webhook:
      webhook ??
      (slackEvent ? { event: slackEvent } : changes.length > 0 ? withOverrides({}, changes) : undefined),
  };
}

function fixtureNamed(name: string | undefined, log: Log): Fixture {
  const fixture = FIXTURES.get(name ?? 'local.minimal');
  if (fixture) return fixture;
  log.warn(
    `No fixture is named "${name}", so the run has none. ${chooseFrom(name ?? '', [...FIXTURES.keys()])}`,
  );
  return {};
}

const repositoryOf = ({ env }: Setup): Repository =>
  parseRepository(env?.GITHUB_REPOSITORY ?? undefined, SERVER_URL) ??
  (parseRepository(REPOSITORY, SERVER_URL) as Repository);

/** `webhook.payload.` and `webhook.` mean the same. */
const payloadOverrides = (overrides: Override[]): Override[] =>
  overridesUnder('webhook', overrides).flatMap((override) =>
    override[0][0] === 'payload' ? overridesUnder('payload', [override]) : [override],
  );

function subjectOf(fixture: Fixture, overrides: Override[]): PullRequest {
  const { title = SHARED.title, body = SHARED.body, headSha = SHARED.headSha, files = [] } = fixture;
  const state = fixture.action === 'closed' ? 'closed' : 'open';
  const subject = withOverrides({ ...SHARED, title, body, headSha, state, draft: false, files }, overrides);
  return { ...subject, files: toList(subject.files).map(completeFile) };
}

/** An override need give no more than a file's name. */
function completeFile(given: string | (Partial<ChangedFile> & { path?: string })): ChangedFile {
  const file = typeof given === 'string' ? { filename: given } : given;
  const { path = '', additions = 0, deletions = 0 } = file;
  return {
    filename: path,
    status: 'modified',
    additions,
    deletions,
    changes: additions + deletions,
    ...file,
  };
}

function payloadOf(
  event: EventName,
  fixture: Fixture,
  pr: PullRequest,
  { owner, name }: Repository,
): Payload {
  const { number, title, body, state, draft, labels = [] } = pr;
  const thread = {
    number,
    title,
    body,
    state,
    user: { login: pr.author },
    author_association: pr.authorAssociation,
    labels: toList(labels).map((label) => (typeof label === 'string' ? { name: label } : label)),
  };
  const branches = { base: { ref: pr.base, sha: pr.baseSha }, head: { ref: pr.head, sha: pr.headSha } };
  const repository = { name, full_name: `${owner}/${name}`, owner: { login: owner } };
  const comment = { id: 1, body: fixture.comment ?? '', user: { login: 'contributor' } };
  return {
    action: fixture.event === event ? fixture.action : (USUAL_ACTIONS[event] ?? fixture.action),
    repository,
    ...((fixture.event ?? event).startsWith('issue_')
      ? { issue: thread }
      : { pull_request: { ...thread, ...branches, draft } }),
    ...((fixture.comment !== undefined || event === 'issue_comment') && { comment }),
  };
}

/** Steps see `pr` on an issue too, where it has the fixture's branches and no commit to check. */
function pullOf({ pull_request: pull, issue }: Payload, subject: PullRequest): PullRequest {
  const { base, head, files } = subject;
  const fromPayload = toPullRequest({ number: subject.number, ...issue, ...pull });
  return {
    ...subject,
    ...fromPayload,
    base: fromPayload.base || base,
    head: fromPayload.head || head,
    files,
  };
}

/** Only the case's own variable counts, so that a suite gives the same results on a laptop and in CI. */
function associationOf({ env }: Setup, { comment, issue, pull_request }: Payload): string | undefined {
  if (!env?.GITHUB_ACTIONS || env.GITHUB_ACTIONS === 'false') return undefined;
  return (
    comment?.author_association ?? issue?.author_association ?? pull_request?.author_association ?? 'NONE'
  );
}

function slackEventOf({ is_bot: isBot, ...message }: SlackMessage = {}): Dictionary {
  const bot = isBot && { subtype: 'bot_message', bot_id: 'B0TEST' };
  return { type: 'message', ...SLACK_MESSAGE, ...message, ...bot };
}

function slackConversation({ channel, user, text, ts, thread_ts = ts, subtype }: Dictionary): Conversation {
  const role = subtype === 'bot_message' ? 'bot' : 'user';
  const current = { role, text: String(text), user: String(user), timestamp: String(ts) };
  return {
    transport: 'slack',
    thread: { id: `${String(channel)}:${String(thread_ts)}` },
    messages: [current],
    current,
    attributes: { channel, user, thread_ts },
  };
}

import { chooseFrom } from '../../config/hints.js';
import type { Context, Conversation, EventName, PullRequest, Repository } from '../../lib/domain/context.js';
import type { ChangedFile } from '../../lib/domain/diff.js';
import type { Log } from '../../lib/util/log.js';
import { isDictionary, toList, type Dictionary } from '../../lib/util/values.js';
import { parseRepository, toContext, toPullRequest, type Payload } from '../../github/payloads.js';
import {
  FIXTURES,
  REPOSITORY,
  DEFAULT_PULL_REQUEST,
  DEFAULT_SLACK_MESSAGE,
  type Fixture,
} from './fixtures.js';
import type { Setup } from './layers.js';
import { overridesUnder, parseOverrides, applyOverrides, type Override } from './overrides.js';
import type { SlackMessage } from './suite-keys.js';

const SERVER_URL = 'https://github.com';

const DEFAULT_ACTIONS: Partial<Record<EventName, string>> = {
  pr_opened: 'opened',
  pr_updated: 'synchronize',
  pr_closed: 'closed',
  issue_opened: 'opened',
  issue_comment: 'created',
};

export function contextOf(setup: Setup, log: Log): Context {
  const { builtin, overrides: rawOverrides = {} } =
    typeof setup.fixture === 'string' ? { builtin: setup.fixture } : (setup.fixture ?? {});
  const fixture = findFixture(builtin, log);
  const overrides = parseOverrides(rawOverrides);
  const event = setup.event ?? fixture.event ?? (setup.slack_message ? 'slack_message' : 'manual');
  const repository = repositoryOf(setup);
  const fixturePr = fixturePullRequest(fixture, overridesUnder('pr', overrides));
  const slack = (fixture.slack ?? setup.slack_message) && { ...fixture.slack, ...setup.slack_message };
  const isSlack = Boolean(slack) || event === 'slack_message';

  const changes = payloadOverrides(overrides);
  const payload = applyOverrides(
    {
      ...buildPayload(event, fixture, fixturePr, repository),
      ...(isSlack && { event: buildSlackEvent(slack) }),
    },
    changes,
  );
  const slackEvent = isSlack && isDictionary(payload.event) ? payload.event : undefined;
  const { conversation, webhook } = setup.execution_context ?? {};
  return {
    ...toContext(event, payload, repository),
    pr: mergePullRequest(payload, fixturePr),
    association: associationOf(setup, payload),
    slackEvent,
    conversation: isDictionary(conversation)
      ? { transport: 'slack', ...conversation }
      : slackEvent && slackConversation(slackEvent),
    webhook:
      webhook ??
      (slackEvent ? { event: slackEvent } : changes.length > 0 ? applyOverrides({}, changes) : undefined),
  };
}

function findFixture(name: string | undefined, log: Log): Fixture {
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

function fixturePullRequest(fixture: Fixture, overrides: Override[]): PullRequest {
  const {
    title = DEFAULT_PULL_REQUEST.title,
    body = DEFAULT_PULL_REQUEST.body,
    headSha = DEFAULT_PULL_REQUEST.headSha,
    files = [],
  } = fixture;
  const state = fixture.action === 'closed' ? 'closed' : 'open';
  const pr = applyOverrides(
    { ...DEFAULT_PULL_REQUEST, title, body, headSha, state, draft: false, files },
    overrides,
  );
  return { ...pr, files: toList(pr.files).map(completeFile) };
}

/** Fills in defaults, so that an override can give only the file's name. */
function completeFile(override: string | (Partial<ChangedFile> & { path?: string })): ChangedFile {
  const file = typeof override === 'string' ? { filename: override } : override;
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

function buildPayload(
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
    action: fixture.event === event ? fixture.action : (DEFAULT_ACTIONS[event] ?? fixture.action),
    repository,
    ...((fixture.event ?? event).startsWith('issue_')
      ? { issue: thread }
      : { pull_request: { ...thread, ...branches, draft } }),
    ...((fixture.comment !== undefined || event === 'issue_comment') && { comment }),
  };
}

/** Steps also get `pr` for an issue. It then has the fixture's branches and no commit. */
function mergePullRequest({ pull_request: pull, issue }: Payload, fixturePr: PullRequest): PullRequest {
  const { base, head, files } = fixturePr;
  const fromPayload = toPullRequest({ number: fixturePr.number, ...issue, ...pull });
  return {
    ...fixturePr,
    ...fromPayload,
    base: fromPayload.base || base,
    head: fromPayload.head || head,
    files,
  };
}

/** Reads GITHUB_ACTIONS only from the case's `env`, so that a suite gives the same results locally and in CI. */
function associationOf({ env }: Setup, { comment, issue, pull_request }: Payload): string | undefined {
  if (!env?.GITHUB_ACTIONS || env.GITHUB_ACTIONS === 'false') return undefined;
  return (
    comment?.author_association ?? issue?.author_association ?? pull_request?.author_association ?? 'NONE'
  );
}

function buildSlackEvent({ is_bot: isBot, ...message }: SlackMessage = {}): Dictionary {
  const bot = isBot && { subtype: 'bot_message', bot_id: 'B0TEST' };
  return { type: 'message', ...DEFAULT_SLACK_MESSAGE, ...message, ...bot };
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

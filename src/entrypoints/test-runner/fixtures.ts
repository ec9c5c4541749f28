/** The built-in fixtures, and how a fixture with its overrides becomes an event payload and then a run's context. */
import { copyWithPositions, setMember } from '../../config/positions.js';
import { chooseFrom } from '../../config/problems.js';
import { parseRepository, toContext, toPullRequest, type Payload } from '../../github/payloads.js';
import type { Context, Conversation, EventName, PullRequest, Repository } from '../../lib/domain/context.js';
import type { ChangedFile } from '../../lib/domain/diff.js';
import type { Log } from '../../lib/util/log.js';
import { isDictionary, toList, type Dictionary } from '../../lib/util/values.js';
import type { StageSettings } from './cases.js';
import type { SlackMessage } from './suite-keys.js';

interface Fixture {
  event?: EventName;
  action?: string;
  title?: string;
  body?: string;
  headSha?: string;
  files?: ChangedFile[];
  comment?: string;
  slack?: SlackMessage;
}

export const FIXTURE_REPOSITORY = 'owner/repo';

const DEFAULT_PULL_REQUEST = {
  number: 1,
  title: 'feat: add user search',
  body: 'PR body',
  author: 'test-user',
  authorAssociation: 'MEMBER',
  base: 'main',
  head: 'feature/test',
  baseSha: 'b'.repeat(40),
  headSha: 'a'.repeat(40),
};

const DEFAULT_SLACK_MESSAGE = {
  channel: 'C0TEST',
  user: 'U_USER',
  ts: '1000.001',
  text: 'build #42 failed with error',
};

const searchFile = (status: ChangedFile['status'], additions: number, patch: string[]): ChangedFile => ({
  filename: 'src/search.ts',
  status,
  additions,
  deletions: 0,
  changes: additions,
  patch: patch.join('\n'),
});

const SIGNATURE = 'export function search(query: string) {';

const commentFixture = (comment: string, action = 'created'): Fixture => ({
  event: 'issue_comment',
  action,
  title: 'Sample issue title',
  body: 'Issue body',
  comment,
});

const slackFixture = (slack: SlackMessage): Fixture => ({ event: 'slack_message', slack });

/** Each fixture lists only what differs from the defaults. */
const FIXTURES = new Map<string, Fixture>(
  Object.entries({
    'local.minimal': {},
    'gh.pr_open.minimal': {
      event: 'pr_opened',
      action: 'opened',
      files: [searchFile('added', 3, ['@@ -0,0 +1,3 @@', `+${SIGNATURE}`, '+  return [];', '+}'])],
    },
    'gh.pr_sync.minimal': {
      event: 'pr_updated',
      action: 'synchronize',
      title: `${DEFAULT_PULL_REQUEST.title} (update)`,
      headSha: 'c'.repeat(40),
      files: [
        searchFile('modified', 1, [
          '@@ -1,3 +1,4 @@',
          ` ${SIGNATURE}`,
          '+  if (query) return [query];',
          '   return [];',
          ' }',
        ]),
      ],
    },
    'gh.pr_closed.minimal': { event: 'pr_closed', action: 'closed' },
    'gh.issue_open.minimal': {
      event: 'issue_opened',
      action: 'opened',
      title: 'Bug: crashes on search edge case',
      body: 'Steps...',
    },
    'gh.issue_comment.standard': commentFixture('Thanks for the update!'),
    'gh.issue_comment.visor_help': commentFixture('/visor help'),
    'gh.issue_comment.visor_regenerate': commentFixture('/visor Regenerate reviews'),
    'gh.issue_comment.edited': commentFixture('dummy', 'edited'),
    'slack.message.simple': slackFixture({}),
    'slack.message.bot': slackFixture({
      channel: 'C0CICD',
      ts: '1000.002',
      text: 'deploy to production failed',
      is_bot: true,
    }),
    'slack.message.thread': slackFixture({
      ts: '1000.003',
      thread_ts: '1000.001',
      text: 'thread reply with error details',
    }),
  } satisfies Record<string, Fixture>),
);

const SERVER_URL = 'https://github.com';

const DEFAULT_ACTIONS: Partial<Record<EventName, string>> = {
  pr_opened: 'opened',
  pr_updated: 'synchronize',
  pr_closed: 'closed',
  issue_opened: 'opened',
  issue_comment: 'created',
};

export function buildFixtureContext(setup: StageSettings, log: Log): Context {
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

const repositoryOf = ({ env }: StageSettings): Repository =>
  parseRepository(env?.GITHUB_REPOSITORY ?? undefined, SERVER_URL) ??
  (parseRepository(FIXTURE_REPOSITORY, SERVER_URL) as Repository);

/** `webhook.payload.` and `webhook.` mean the same. */
const payloadOverrides = (overrides: Override[]): Override[] =>
  overridesUnder('webhook', overrides).flatMap((override) =>
    override[0][0] === 'payload' ? overridesUnder('payload', [override]) : [override],
  );

function fixturePullRequest(fixture: Fixture, overrides: Override[]): PullRequest {
  const { event, action, comment, slack, ...own } = fixture;
  const state = action === 'closed' ? 'closed' : 'open';
  const pr = applyOverrides({ ...DEFAULT_PULL_REQUEST, state, draft: false, files: [], ...own }, overrides);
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
function associationOf(
  { env }: StageSettings,
  { comment, issue, pull_request }: Payload,
): string | undefined {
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

type Override = [path: string[], value: unknown];

/**
 * Returns the overrides whose path starts with `root`, without that prefix. A mapping at `root` becomes one
 * override for each key.
 */
function overridesUnder(root: string, overrides: Override[]): Override[] {
  return overrides.flatMap(([[first, ...rest], value]): Override[] => {
    if (first !== root) return [];
    return rest.length > 0 ? [[rest, value]] : isDictionary(value) ? parseOverrides(value) : [];
  });
}

const parseOverrides = (raw: Dictionary): Override[] =>
  Object.entries(raw).map(([path, value]) => [path.match(/[^.[\]'"]+/g) ?? [], value]);

function applyOverrides<T extends object>(target: T, overrides: Override[]): T {
  const copy = copyWithPositions(target);
  for (const [path, value] of overrides) setAt(copy, path, copyWithPositions(value));
  return copy;
}

function setAt(container: object, [key = '', ...rest]: string[], value: unknown): void {
  if (rest.length === 0) return setMember(container, key, value);
  const existing: unknown = Object.hasOwn(container, key) ? Reflect.get(container, key) : undefined;
  const member =
    typeof existing === 'object' && existing !== null ? existing : /^\d+$/.test(rest[0] ?? '') ? [] : {};
  setMember(container, key, member);
  setAt(member, rest, value);
}

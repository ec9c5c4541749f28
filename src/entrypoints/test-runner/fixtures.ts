import type { EventName } from '../../lib/domain/context.js';
import type { ChangedFile } from '../../lib/domain/diff.js';
import type { SlackMessage } from './suite-keys.js';

export interface Fixture {
  event?: EventName;
  action?: string;
  title?: string;
  body?: string;
  headSha?: string;
  files?: ChangedFile[];
  comment?: string;
  slack?: SlackMessage;
}

export const REPOSITORY = 'owner/repo';

export const DEFAULT_PULL_REQUEST = {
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

export const DEFAULT_SLACK_MESSAGE = {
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

export const FIXTURES = new Map<string, Fixture>(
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

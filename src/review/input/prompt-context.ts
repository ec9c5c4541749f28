/** What a model is told about the pull request, the issue or the chat. It is the same for every step. */
import type {
  Comment,
  CommentThread,
  Context,
  Conversation,
  GitHubIssue,
  PullRequest,
} from '../../lib/domain/context.js';
import type { ReviewBackground } from '../../lib/domain/lookups.js';
import { estimateTokens, plural } from '../../lib/util/text.js';
import { sum } from '../../lib/util/values.js';
import { describeFileChange } from './numbered-diff.js';
import { cutTo, groupTag, textTag } from './prompt-text.js';

const MAX_BODY_CHARS = 20_000;
const MAX_COMMENT_CHARS = 4000;
const MAX_COMMENTS_CHARS = 24_000;
const FILE_LIST_TOKENS = { least: 1500, most: 12_000 };

const MAX_TICKET_CHARS = 8000;

const AUDIT_NOTE =
  'This is an audit of a whole repository, not a change. Each file is shown as if it had just been added.';

export interface PromptContextOptions {
  /** Leaves out Visor's own comments, which would only make a reviewer repeat itself. */
  withoutOwnComments: boolean;
  /** The size of the diff that follows. The file list is kept in proportion. */
  diffTokens?: number;
}

export function describePullOrIssue(context: Context, options: PromptContextOptions): string {
  const { pr, issue } = context;
  if (context.audit) return AUDIT_NOTE;
  const discussion = [
    describeComments((context.comments ?? []).filter(({ group }) => !(group && options.withoutOwnComments))),
    describeThread(context.comment?.thread),
    context.comment ? describeComment('triggering_comment', context.comment, MAX_BODY_CHARS) : '',
  ];
  if (issue && !issue.isPullRequest)
    return groupTag('github_issue', [...describeIssue(issue), ...discussion]);
  return pr ? groupTag('pull_request', [...describePullRequest(pr, options), ...discussion]) : '';
}

function describePullRequest(pr: PullRequest, { diffTokens = Infinity }: PromptContextOptions): string[] {
  const { files } = pr;
  const totals = `${plural(files.length, 'file')}, +${sum(files.map((file) => file.additions))} -${sum(files.map((file) => file.deletions))}`;
  let room = Math.min(FILE_LIST_TOKENS.most, Math.max(FILE_LIST_TOKENS.least, diffTokens));
  const listed = files
    .map((file) => `${file.filename} (${describeFileChange(file)}, +${file.additions} -${file.deletions})`)
    .filter((row) => (room -= estimateTokens(row)) >= 0);
  const unlisted = files.length - listed.length + (pr.unlistedFiles ?? 0);
  return [
    textTag('number', String(pr.number)),
    textTag('title', pr.title),
    textTag('author', pr.author),
    textTag('base_branch', pr.base),
    textTag('head_branch', pr.head),
    textTag('totals', totals),
    textTag('description', cutTo(pr.body, MAX_BODY_CHARS)),
    textTag(
      'files',
      [...listed, ...(unlisted ? [`[${plural(unlisted, 'more file')} cut from this list]`] : [])].join('\n'),
    ),
  ];
}

const describeIssue = (issue: GitHubIssue): string[] => [
  textTag('number', String(issue.number)),
  textTag('title', issue.title),
  textTag('author', issue.author),
  textTag('state', issue.state),
  textTag('created_at', issue.createdAt),
  textTag('labels', issue.labels.join(', ')),
  textTag('assignees', issue.assignees.join(', ')),
  textTag('milestone', issue.milestone),
  textTag('description', cutTo(issue.body, MAX_BODY_CHARS)),
];

const describeComment = (name: string, { author, body, createdAt }: Comment, max: number): string =>
  textTag(name, cutTo(body, max), { author, created_at: createdAt });

function describeComments(comments: Comment[]): string {
  let room = MAX_COMMENTS_CHARS;
  const newest = comments
    .toReversed()
    .map((comment) => describeComment('comment', comment, MAX_COMMENT_CHARS))
    .filter((text) => (room -= text.length) >= 0);
  const older = comments.length - newest.length;
  return groupTag('earlier_comments', [
    older ? `[${plural(older, 'older comment')} cut]` : '',
    ...newest.reverse(),
  ]);
}

function describeThread(thread: CommentThread | undefined): string {
  if (!thread) return '';
  const { path, line, hunk, comments } = thread;
  return groupTag(
    'inline_thread',
    [textTag('code', hunk.split('\n').slice(-30).join('\n')), describeComments(comments)],
    { path, line: line?.toString() },
  );
}

export const describeRequirements = ({ requirements }: ReviewBackground): string =>
  groupTag(
    'requirements_of_change',
    requirements.map(({ key, title, text }) =>
      textTag('ticket', cutTo(text, MAX_TICKET_CHARS) || title, { key, title }),
    ),
  );

export const describeLearnings = ({ learnings }: ReviewBackground): string =>
  groupTag(
    'team_learnings',
    learnings.map(({ text, paths }) => textTag('learning', text, { applies_to: paths.join(', ') })),
  );

export function describeConversation(conversation: Conversation | undefined): string {
  if (!conversation) return '';
  const { transport, thread, messages = [], current } = conversation;
  const isRepeated =
    current && messages.at(-1)?.text === current.text && messages.at(-1)?.role === current.role;
  return groupTag(
    'chat_conversation',
    [
      ...(isRepeated ? messages.slice(0, -1) : messages).map(({ role, user, text }) =>
        textTag('message', text, { role, user }),
      ),
      textTag('current_message', current?.text, { role: current?.role, user: current?.user }),
    ],
    { transport, thread: thread?.id },
  );
}

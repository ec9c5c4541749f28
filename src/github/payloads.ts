/** Webhook payloads and API objects as plain context. Any user in them may be deleted, and any body null. */
import type {
  Comment,
  Context,
  EventName,
  GitHubIssue,
  PullRequest,
  Repository,
} from '../lib/domain/context.js';
import { valueAt, type Dictionary } from '../lib/util/values.js';

type User = { login?: string; type?: string } | null | undefined;
type Label = string | { name?: string };

export interface RawPull {
  number: number;
  title?: string;
  body?: string | null;
  user?: User;
  author_association?: string;
  state?: string;
  draft?: boolean;
  merged_at?: string | null;
  merged?: boolean;
  labels?: Label[];
  changed_files?: number;
  base?: { ref?: string; sha?: string; repo?: { full_name?: string } | null };
  head?: { ref?: string; sha?: string; repo?: { full_name?: string } | null };
}

export interface RawIssue extends Pick<
  RawPull,
  'number' | 'title' | 'body' | 'user' | 'author_association' | 'state' | 'labels'
> {
  assignees?: User[] | null;
  milestone?: { title?: string } | null;
  created_at?: string;
  updated_at?: string;
  pull_request?: unknown;
}

export interface RawComment {
  id?: number;
  body?: string | null;
  user?: User;
  author_association?: string;
  created_at?: string;
  html_url?: string;
  /** These four are set on a comment on a line. */
  path?: string;
  line?: number | null;
  diff_hunk?: string;
  in_reply_to_id?: number;
}

interface RawCheck {
  head_sha?: string;
  pull_requests?: { number: number }[];
}

export interface Payload extends Dictionary {
  action?: string;
  before?: string;
  pull_request?: RawPull;
  /** The label that was added or removed. */
  label?: Label;
  /** What an edit replaced. */
  changes?: { title?: { from?: string } };
  issue?: RawIssue;
  comment?: RawComment;
  merge_group?: { head_sha?: string; head_ref?: string };
  /** The Re-run button sends one of these. */
  check_run?: RawCheck;
  check_suite?: RawCheck;
  workflow_run?: {
    event?: string;
    head_sha?: string;
    head_branch?: string | null;
    head_repository?: { full_name?: string } | null;
  };
  repository?: {
    name?: string;
    full_name?: string;
    description?: string | null;
    stargazers_count?: number;
    private?: boolean;
    default_branch?: string;
  };
}

/** What GitHub itself calls a deleted user. */
const loginOf = (user: User): string => user?.login ?? 'ghost';

export const toLabelNames = (labels: Label[] = []): string[] =>
  labels.flatMap((label) => (typeof label === 'string' ? label : (label.name ?? [])));

export const isBot = (user: User): boolean => user?.type === 'Bot' || loginOf(user).endsWith('[bot]');

/** Undefined for an event that starts no steps. */
export function eventFor(name: string, { action, workflow_run: run }: Payload): EventName | undefined {
  if (name === 'pull_request' || name === 'pull_request_target') {
    return action === 'opened' ? 'pr_opened' : action === 'closed' ? 'pr_closed' : 'pr_updated';
  }
  if (name === 'workflow_run') return run?.event === 'pull_request' ? 'pr_updated' : undefined;
  if (name === 'check_run' || name === 'check_suite')
    return action === 'rerequested' ? 'pr_updated' : undefined;
  if (name === 'pull_request_review_comment') return action === 'created' ? 'issue_comment' : undefined;
  if (name === 'issues') return action === 'opened' ? 'issue_opened' : undefined;
  if (name === 'issue_comment') return action === 'deleted' ? undefined : 'issue_comment';
  return name === 'schedule' || name === 'workflow_dispatch' ? 'schedule' : undefined;
}

/** A merge group's branch is `gh-readonly-queue/<base>/pr-<number>-<sha>`. Each queued pull request has a group of its own. */
export const queuedPullNumber = ({ merge_group: group }: Payload): number | undefined =>
  Number(/\/pr-(\d+)-[\da-f]+$/.exec(group?.head_ref ?? '')?.[1]) || undefined;

/** A new base branch gives the same commit another diff, so nothing that was said about the commit holds. */
export const isRetargeting = (payload: Dictionary | undefined): boolean =>
  valueAt(payload, 'changes.base') !== undefined;

export const isMerged = (pull: RawPull | undefined): boolean => Boolean(pull?.merged ?? pull?.merged_at);

export const isFork = ({ base, head }: RawPull): boolean =>
  head?.repo === null || head?.repo?.full_name !== base?.repo?.full_name;

export const toPullRequest = (pull: RawPull): PullRequest => ({
  number: pull.number,
  title: pull.title ?? '',
  body: pull.body ?? '',
  author: loginOf(pull.user),
  authorAssociation: pull.author_association,
  base: pull.base?.ref ?? '',
  head: pull.head?.ref ?? '',
  baseSha: pull.base?.sha,
  headSha: pull.head?.sha,
  state: pull.state,
  draft: pull.draft,
  labels: toLabelNames(pull.labels),
  files: [],
});

const toIssue = (issue: RawIssue): GitHubIssue => ({
  number: issue.number,
  title: issue.title ?? '',
  body: issue.body ?? '',
  state: issue.state ?? 'open',
  author: loginOf(issue.user),
  labels: toLabelNames(issue.labels),
  assignees: (issue.assignees ?? []).map(loginOf),
  milestone: issue.milestone?.title,
  createdAt: issue.created_at,
  updatedAt: issue.updated_at,
  isPullRequest: Boolean(issue.pull_request),
});

export const toComment = (comment: RawComment): Comment => ({
  id: comment.id,
  author: loginOf(comment.user),
  body: comment.body ?? '',
  createdAt: comment.created_at,
});

/** All that the payload alone tells. A pull request's files take requests of their own. */
export function toContext(event: EventName, payload: Payload, repository: Repository): Context {
  const { pull_request: pull, issue, comment, action } = payload;
  const subject = comment ?? issue ?? pull;
  return {
    event,
    action,
    repository,
    pr: pull && toPullRequest(pull),
    issue: issue && toIssue(issue),
    comment: comment && toComment(comment),
    association: subject?.author_association ?? 'NONE',
    payload,
  };
}

export function parseRepository(fullName: string | undefined, serverUrl: string): Repository | undefined {
  const [, owner, name] = /^([^/\s]+)\/([^/\s]+)$/.exec(fullName ?? '') ?? [];
  return owner && name ? { owner, name, serverUrl } : undefined;
}

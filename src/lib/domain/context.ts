import type { Dictionary } from '../util/values.js';
import type { StepError } from './coverage.js';
import type { ChangedFile } from './diff.js';
import type { Severity } from './issue.js';
import type { Dismissal, ReviewPlan, StepRecord } from './review-record.js';

export const EVENTS = [
  'pr_opened',
  'pr_updated',
  'pr_closed',
  'issue_opened',
  'issue_comment',
  'manual',
  'schedule',
  'webhook_received',
  'slack_message',
  'telegram_message',
  'email_message',
  'whatsapp_message',
  'teams_message',
] as const;
export type EventName = (typeof EVENTS)[number];

/** How the config wants results shown. It never affects the verdict. */
export interface Display {
  language?: string;
  minSeverity?: Severity;
}

export const withDisplay = (
  context: Context,
  { language, min_severity: minSeverity }: { language?: string; min_severity?: Severity } = {},
): Context => ((language ?? minSeverity) ? { ...context, display: { language, minSeverity } } : context);

/** The event that started a run. It is plain JSON, so any run can be replayed. */
export interface Context {
  event: EventName;
  /** The webhook's own action, such as `synchronize`. */
  action?: string;
  repository?: Repository;
  /** A pull request, or a local change with number 0. */
  pr?: PullRequest;
  issue?: GitHubIssue;
  /** The comment that started the run. */
  comment?: Comment;
  /** Earlier comments on the pull request or issue, oldest first. */
  comments?: Comment[];
  conversation?: Conversation;
  /** The author's `author_association`. Absent when no GitHub event started the run, which allows everything. */
  association?: string;
  payload?: Dictionary;
  slackEvent?: Dictionary;
  webhook?: unknown;
  /** The path at which the webhook arrived. */
  endpoint?: string;
  /** Set for a schedule that a user created: its owner, and where its results go. */
  schedule?: { owner: string; output?: Dictionary };
  /** What earlier runs on this pull request reviewed and found, by step. */
  previousRecords?: Record<string, StepRecord>;
  /** The records that other runs have stored since this one started. */
  concurrentRecords?: Record<string, StepRecord>;
  dismissals?: Dismissal[];
  reviewPlan?: ReviewPlan;
  display?: Display;
  /** What the review misses for a cause outside any step. */
  gaps?: StepError[];
  /** No review of this pull request has finished yet, so its `pr_opened` steps run now. */
  isFirstReview?: boolean;
  /** Someone asked for the review, so every file is read again, changed or not. */
  fullReview?: boolean;
  /** Set when `pr` stands for the whole repository. */
  audit?: Audit;
}

export interface Audit {
  fileCount: number;
  /** The share of the files that this run audits. */
  shard?: Shard;
  /** When shard reports are merged: the shards that have no report. */
  missingShards?: Shard[];
}

/** `index` counts from 1. */
export interface Shard {
  index: number;
  count: number;
}

export interface Repository {
  owner: string;
  name: string;
  /** Such as `https://github.com`. */
  serverUrl: string;
}

export interface PullRequest {
  number: number;
  title: string;
  body: string;
  author: string;
  authorAssociation?: string;
  base: string;
  head: string;
  baseSha?: string;
  headSha?: string;
  state?: string;
  draft?: boolean;
  labels?: string[];
  /** A run for a fork's `pull_request` event has no secrets and cannot write. */
  fork?: boolean;
  /** From a fork or from Dependabot, whatever the event. Its code must not run with secrets. */
  isExternal?: boolean;
  files: ChangedFile[];
  /** How many changed files GitHub counts but would not list. */
  unlistedFiles?: number;
}

export interface GitHubIssue {
  number: number;
  title: string;
  body: string;
  state: string;
  author: string;
  labels: string[];
  assignees: string[];
  milestone?: string;
  createdAt?: string;
  updatedAt?: string;
  isPullRequest: boolean;
}

export interface Comment {
  id?: number;
  author: string;
  body: string;
  createdAt?: string;
  /** Set on Visor's own comments. */
  group?: string;
  /** Set on a comment that was written on a line of the diff. */
  thread?: CommentThread;
}

export interface CommentThread {
  rootId: number;
  path: string;
  line?: number;
  hunk: string;
  /** Whether the thread's first comment is one of Visor's findings. */
  isAboutFinding: boolean;
  /** The thread's comments before the one that started the run. */
  comments: Comment[];
}

export interface ChatMessage {
  role: string;
  text: string;
  user?: string;
  timestamp?: string;
  /** What the service says of each attached file. Nothing is downloaded. */
  files?: Dictionary[];
}

export interface Conversation {
  transport: string;
  thread?: { id: string; url?: string };
  messages?: ChatMessage[];
  current?: ChatMessage;
  attributes?: Dictionary;
}

export const changedFiles = (context: Context): ChangedFile[] => context.pr?.files ?? [];

/** The number of the pull request or issue that the run is about. */
export const threadNumber = (context: Context): number | undefined =>
  context.pr?.number || context.issue?.number || undefined;

/** The conversation that one message on the command line makes. */
export function conversationFromMessage(text: string | undefined): Conversation | undefined {
  if (text === undefined) return undefined;
  const current = { role: 'user', text, timestamp: new Date().toISOString() };
  return { transport: 'cli', thread: { id: 'cli' }, messages: [current], current, attributes: {} };
}

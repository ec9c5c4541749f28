import type { Finding } from './issue.js';
import type { Status } from './result.js';
import type { Usage } from './usage.js';

export const RUN_STATES = ['working', 'completed', 'failed', 'paused', 'cancelled'] as const;

/** What is kept of a run, with secrets masked. It is a stored format. Any text in it may be untrusted. */
export interface RunRecord {
  id: string;
  /** `cli`, `action`, `github`, `webhook`, `schedule`, `slack`, `telegram` or `mcp`. */
  source: string;
  /** What started it: a chat message, a pull request's title, a schedule's name. */
  message: string;
  /** Where it came from: `owner/name#12`, a chat's thread, a webhook's path. */
  subject?: string;
  /** GitHub's id of the repository, for a run that a signed delivery started. Version 1.0 stored none. */
  repositoryId?: number;
  url?: string;
  /** A `paused` run has asked a person a question. The answer starts a new run. */
  state: (typeof RUN_STATES)[number];
  startedAt: number;
  /** Absent while it is working. */
  durationMs?: number;
  /** Set when it reviewed code. */
  verdict?: 'looks-good' | 'changes-needed' | 'incomplete' | 'checks-only';
  usage: Usage;
  /** Its answer, in Markdown. */
  result?: string;
  error?: string;
  /** The most severe findings. */
  findings: Pick<Finding, 'file' | 'line' | 'severity' | 'ruleId' | 'message'>[];
  findingCount: number;
  /** The first executions, in the order in which they ended. */
  timeline: TimelineEntry[];
  executionCount: number;
  evaluation?: { score: number; reason: string; model?: string };
}

export type RunOrigin = Pick<RunRecord, 'id' | 'source' | 'message' | 'subject' | 'repositoryId' | 'url'>;

export interface TimelineEntry {
  step: string;
  status: Status;
  /** From the start of the run. */
  offsetMs: number;
  durationMs: number;
  tokens: number;
  /** In US dollars. Absent when no model ran, or a price is unknown. */
  cost?: number;
}

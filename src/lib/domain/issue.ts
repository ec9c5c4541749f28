import type { Side } from './diff.js';

/** Worst first. */
export const SEVERITIES = ['critical', 'error', 'warning', 'info'] as const;
export type Severity = (typeof SEVERITIES)[number];

/** Something wrong with the code, as a model, a linter or `scan` reports it. Line 0 means "no line". */
export interface Finding {
  file: string;
  line: number;
  endLine?: number;
  /** `LEFT` when `line` is a removed line, numbered as in the base. */
  side?: Side;
  ruleId: string;
  /** A few words that name the defect. Tools, and records of version 1.0, give none. */
  title?: string;
  message: string;
  severity: Severity;
  category: string;
  /** Advice in words. */
  suggestion?: string;
  /** The whole new text of `line` to `endLine`, without the last line ending. Empty deletes those lines. */
  replacement?: string;
  /** The text of `line`, with secrets masked. */
  quote?: string;
  /** Identifies the finding from push to push, even if its line moves or its wording changes. */
  fingerprint?: string;
  /** For a model's finding: a hash of the lines around it, which tells whether that code has changed. */
  contextHash?: string;
  /** Whether the patch shows `line`. GitHub takes inline comments only on such lines. */
  inDiff?: boolean;
  /** A model's finding that the verifier could not check. */
  unverified?: boolean;
  proof?: Proof;
}

/** A test that Visor has run itself. It fails on the head. */
export interface Proof {
  files: { path: string; content: string }[];
  command: string;
  /** The end of what it printed on the head. */
  output: string;
  /** `fix` is the head with the finding's `replacement`. */
  passesOn: 'base' | 'fix';
}

/**
 * What a model noticed, but which is no finding: it never blocks, no condition sees it, and it gets no inline comment.
 * `unconfirmed` is a suspicion that the verifier could not settle, `pre-existing` a serious defect that is older
 * than the change, and `minor` a small point.
 */
export interface Remark extends Finding {
  remark: 'unconfirmed' | 'pre-existing' | 'minor';
}

/**
 * Workflows see one list of issues, but only a `finding` is about the code. An `error` says that the step
 * broke, and a `condition` that a `fail_if`, a contract or a limit was violated.
 */
export type IssueKind = 'finding' | 'error' | 'condition';

export interface Issue extends Finding {
  kind: IssueKind;
  checkName: string;
  group: string;
  schema?: string;
  timestamp: number;
}

export const isAtLeast = (severity: Severity, floor: Severity): boolean =>
  SEVERITIES.indexOf(severity) <= SEVERITIES.indexOf(floor);

export const worstFirst = (a: Finding, b: Finding): number =>
  SEVERITIES.indexOf(a.severity) - SEVERITIES.indexOf(b.severity) ||
  Number(a.file > b.file) - Number(a.file < b.file) ||
  a.line - b.line;

/** The values of `file` in a finding that is about no file. */
const NO_FILE = new Set(['', 'system', 'contract', 'unknown']);

export const hasFile = (finding: Pick<Finding, 'file'>): boolean => !NO_FILE.has(finding.file);

export const hasLine = (finding: Finding): boolean => hasFile(finding) && finding.line > 0;

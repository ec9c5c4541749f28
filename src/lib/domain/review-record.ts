/** What is kept of a pull request's review from push to push. */
import type { Coverage } from './coverage.js';
import type { Finding, Remark } from './issue.js';

/** One step's result, kept from push to push. It is stored in the step's comment. */
export interface StepRecord {
  /** The commit that the findings' lines belong to. */
  commit: string;
  /** `incomplete` if the step failed or missed files, `conditionFailed` if a `fail_if` was true. */
  status: 'done' | 'conditionFailed' | 'incomplete' | 'skipped';
  /** A `fail_if` or a failure condition threw when the step last ran. */
  hasBrokenCondition?: boolean;
  /** The step reviews code, and was skipped for want of a model key. */
  hadNoKey?: boolean;
  findings: StoredFinding[];
  /** Findings that are still in the code, and that a `visor-disable` comment or a maintainer has set aside. */
  suppressed?: SuppressedFinding[];
  /** Set once a model has answered for this step. */
  reviewCache?: ReviewCache;
}

/** What a model has already read, so that the next push sends only what changed. */
export interface ReviewCache {
  /** A hash of the config, the model and the team's rules. */
  configHash: string;
  /** A hash of the path and patch of each file that was read whole. */
  patches: string[];
  /** A lens's remarks, which stay until their files are read again. */
  remarks?: Remark[];
  /** The model's answer, for a step that gives text rather than findings. */
  text?: string;
}

export interface StoredFinding extends Finding {
  /** Set if its line belongs to an earlier commit than the record's. */
  commit?: string;
}

export interface SuppressedFinding extends StoredFinding {
  /** Set for a `visor-disable` comment: whether the change itself added it. */
  byChange?: boolean;
  /** The maintainer who resolved or refuted it. */
  dismissedBy?: string;
}

/** A thread that a maintainer has resolved or refuted. */
export interface Dismissal {
  lineId: string;
  by: string;
  /** The recorded findings that the thread is about. */
  findings: Finding[];
}

/** Which steps a complete review of the pull request needs. */
export interface ReviewPlan {
  /** Each must have examined the head, in this run or according to its record. */
  required: string[];
  /** These are required too, once they have a record. */
  requiredOnceRecorded: string[];
  /** Steps that answer a comment or a closed pull request. Their errors do not count against the commit. */
  otherSteps: string[];
  /** For each lens that did not run: which of the head's files it has read before. */
  coverage: Record<string, Coverage>;
}

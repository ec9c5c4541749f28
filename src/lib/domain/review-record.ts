import type { Finding } from './issue.js';

/** One step's result, kept from push to push. It is stored in the step's comment. */
export interface StepRecord {
  /** The commit that the findings' lines belong to. */
  commit: string;
  /** `incomplete` if the step failed or missed files, `conditionFailed` if a `fail_if` was true. */
  status: 'done' | 'conditionFailed' | 'incomplete' | 'skipped';
  findings: Finding[];
  /** Set once a model has answered for this step. */
  reviewCache?: ReviewCache;
}

/** What a model has already read, so that the next push sends only what changed. */
export interface ReviewCache {
  /** A hash of the config, the model and the team's rules. */
  configHash: string;
  /** A hash of the path and patch of each file that was read whole. */
  patches: string[];
  /** Findings that a `visor-disable` comment hid. Their files are not read again, so they are kept here. */
  suppressed?: Finding[];
  /** The model's answer, for a step that gives text rather than findings. */
  text?: string;
}

import type { Finding } from './issue.js';

/** What is kept of one step from push to push. It is stored in the step's comment. */
export interface StepRecord {
  /** The commit that the findings' lines belong to. */
  commit: string;
  /** How the step left the review: `broken` if it failed or missed files, `objected` if a condition held. */
  standing: 'done' | 'objected' | 'broken' | 'skipped';
  findings: Finding[];
  /** Set once a model has answered for this step. */
  basis?: ReviewBasis;
}

/** What a model's answer was based on, which tells the next push what it need not send again. */
export interface ReviewBasis {
  /** A hash of the config, the model and the team's rules. */
  setup: string;
  /** A hash of the path and patch of each file that was read whole. */
  patches: string[];
  /** Findings that a `visor-disable` comment hid. Their files are not read again, so they are kept here. */
  suppressed?: Finding[];
  /** The answer, for a step that gives a text rather than findings. */
  text?: string;
}

/** What a review examined, and what it did not. */

export interface FileNote {
  file: string;
  reason: string;
}

/** What a review did with each changed file. */
export interface Coverage {
  reviewed: string[];
  /** Reviewed on an earlier push, and unchanged since. */
  unchanged: string[];
  /** Left out on purpose. */
  excluded: FileNote[];
  /** Should have been reviewed, and was not. */
  unreviewed: FileNote[];
  /** Left out or cut by a guess of Visor's, not by the team's choice. These files are also in one of the lists above. */
  guessed?: FileNote[];
}

/** What a step examined, where that is not simply the head's diff. */
export interface Evidence {
  /** The commit of the checkout that a command ran in. */
  commit?: string;
  /** Set if the step needed the head's files and did not get them. It then clears nothing. */
  gap?: Omit<StepError, 'step'>;
  /** The step ran without a checkout, which is all that it needs if it reads no files. */
  hasNoCheckout?: boolean;
  /** A linter reported on a file that could not be found in the repository. */
  hasUnknownPaths?: boolean;
  /** The files that a model was shown by a step that is no lens. */
  shown?: Coverage;
}

/** Why a part of a review is missing, and what to do about it. */
export interface StepError {
  step: string;
  cause: string;
  remedy?: string;
}

/** Errors that end a run, as opposed to failing one step. */

/** A part of Visor itself has failed. Unlike an error in the user's expression, it never counts as `false`. */
export class InternalError extends Error {
  override readonly name = 'Breakdown';
}

/** Thrown when a step has asked a person a question. The run ends, and resumes with the answer. */
export class RunPaused extends Error {
  override readonly name = 'Paused';
}

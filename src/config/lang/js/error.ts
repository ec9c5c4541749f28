/** A script did not parse, threw, or ran into a limit. */
export class JavaScriptError extends Error {
  override readonly name = 'JavaScriptError';
  /** Counts from 1, in the script's own source. */
  readonly line?: number;

  constructor(message: string, line?: number) {
    super(message);
    this.line = line;
  }
}

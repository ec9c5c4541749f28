export class TemplateError extends Error {
  override readonly name = 'TemplateError';
  /** In the template, counted from 1. */
  readonly line?: number;

  constructor(message: string, options: { line?: number; cause?: unknown } = {}) {
    super(message, options);
    this.line = options.line;
  }
}

export interface TemplateProblem {
  severity: 'error' | 'warning';
  message: string;
  hint?: string;
  /** In the template, counted from 1. */
  line: number;
}

export const RAW_HINT =
  'If the value is a whole command line that you trust, add "| raw" to it. Otherwise it is only the name of a program.';

/** The values of a command step's `output_format` that parse a linter's report. */
export const LINTER_FORMATS = ['sarif', 'rdjson', 'eslint', 'lines'] as const;

import type { Config } from '../../../config/config.js';
import { lineAndColumn, type Position } from '../../../lib/domain/problem.js';
import type { Execution } from '../../../lib/domain/result.js';
import { truncate } from '../../../lib/util/text.js';
import type { Observed } from '../run-stage.js';

const MAX_SHOWN_CHARS = 2000;

export interface AssertionFailure {
  at: Position | undefined;
  message: string;
  expected?: string;
  actual?: string;
}

/** The data that assertions are checked against. */
export interface AssertionContext extends Observed {
  config: Config;
  /** The executions of this stage and of the earlier stages. */
  caseHistory: Execution[];
}

export const formatValue = (value: unknown): string =>
  value === undefined ? 'no value' : JSON.stringify(value);

/** Masks before truncating, because a secret that is cut in half would not be recognised. */
export function describeFailure(
  { at, message, expected, actual }: AssertionFailure,
  mask: (text: string) => string,
): string {
  const row = (label: string, text: string | undefined): string[] =>
    text === undefined
      ? []
      : [
          `  ${label} ${truncate(mask(text), MAX_SHOWN_CHARS).replaceAll('\n', `\n   ${' '.repeat(label.length)}`)}`,
        ];
  const location = at ? `${at.source.name}:${lineAndColumn(at).line}: ` : '';
  return [location + mask(message), ...row('expected:', expected), ...row('actual:  ', actual)].join('\n');
}

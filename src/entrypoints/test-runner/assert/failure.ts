import type { Config } from '../../../config/config.js';
import { lineAndColumn, type Position } from '../../../lib/domain/problem.js';
import type { Execution } from '../../../lib/domain/result.js';
import { truncate } from '../../../lib/util/text.js';
import type { Observed } from '../run-stage.js';

const MAX_SHOWN_CHARS = 2000;

export interface Failure {
  at: Position | undefined;
  message: string;
  expected?: string;
  actual?: string;
}

/** What assertions look at. */
export interface Evidence extends Observed {
  config: Config;
  /** The executions of this stage and of those before it. */
  caseHistory: Execution[];
}

export const show = (value: unknown): string => (value === undefined ? 'no value' : JSON.stringify(value));

/** Secrets are masked before a long value is cut, which could otherwise leave half of one standing. */
export function describeFailure(
  { at, message, expected, actual }: Failure,
  mask: (text: string) => string,
): string {
  const row = (label: string, text: string | undefined): string[] =>
    text === undefined
      ? []
      : [
          `  ${label} ${truncate(mask(text), MAX_SHOWN_CHARS).replaceAll('\n', `\n   ${' '.repeat(label.length)}`)}`,
        ];
  const place = at ? `${at.source.name}:${lineAndColumn(at).line}: ` : '';
  return [place + mask(message), ...row('expected:', expected), ...row('actual:  ', actual)].join('\n');
}

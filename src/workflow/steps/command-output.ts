import type { StepOutcome } from '../../lib/domain/result.js';
import { truncate } from '../../lib/util/text.js';
import { parseJson } from '../../lib/util/values.js';

const MAX_DETAIL_CHARS = 2000;
/** Each try parses up to the whole output, so their number is bounded. */
const MAX_TRIES = 200;

/** JSON, else the last JSON object or array that fills whole lines, else the text itself. */
export function parseStdout(text: string): { value: unknown; text: string } {
  const whole = parseJson(text);
  if (whole !== undefined) return { value: whole, text };
  const ends = [...text.matchAll(/[}\]](?=[ \t\r]*$)/gm)].map((match) => match.index + 1).slice(-MAX_TRIES);
  for (const end of ends.reverse()) {
    const start = openerOf(text, end);
    const isAtLineStart = start >= 0 && !text.slice(text.lastIndexOf('\n', start) + 1, start).trim();
    const value = isAtLineStart ? parseJson(text.slice(start, end)) : undefined;
    if (value !== undefined) return { value, text: text.slice(start, end) };
  }
  return { value: text, text };
}

/** Walks back from a closing bracket to the one that opens it. A JSON string never spans lines. */
function openerOf(text: string, end: number): number {
  let depth = 0;
  let inString = false;
  for (let index = end - 1; index >= 0; index--) {
    const char = text[index];
    if (char === '"' && !isEscaped(text, index)) inString = !inString;
    else if (inString && char === '\n') return -1;
    else if (!inString && (char === '}' || char === ']')) depth++;
    else if (!inString && (char === '{' || char === '[') && --depth === 0) return index;
  }
  return -1;
}

function isEscaped(text: string, index: number): boolean {
  let start = index;
  while (text[start - 1] === '\\') start--;
  return (index - start) % 2 === 1;
}

type Mask = (text: string) => string;

export function exitMessage(exitCode: number, stdout: string, stderr: string, mask: Mask): string {
  const detail = truncate(mask(stderr.trim() || stdout.trim()), MAX_DETAIL_CHARS);
  return `Command failed with exit code ${exitCode}${detail ? `: ${detail}` : '.'}`;
}

export function exitFailure(
  exitCode: number,
  stdout: string,
  stderr: string,
  mask: Mask = (text) => text,
): StepOutcome {
  const message = exitMessage(exitCode, stdout, stderr, mask);
  return {
    fault: { ruleId: 'command/execution_error', message },
    output: { error: true, exit_code: exitCode, message, text: message, ...(stdout && { stdout }), stderr },
  };
}

import { Script } from 'node:vm';
import { messageOf } from '../../../lib/util/values.js';

export interface SyntaxProblem {
  message: string;
  /** Counts from 1. */
  line: number;
}

const FILENAME = 'script';

/** Why `source` is neither an expression nor a function body. It is only compiled, never run. */
export function syntaxProblem(source: string): SyntaxProblem | undefined {
  const asBody = problemIn(source, source);
  if (!asBody) return undefined;
  // `do` takes exactly one statement, and `0,` makes that an expression even if it opens with a brace.
  const asExpression = problemIn(`do 0, ${source}\nwhile (0)`, source);
  if (!asExpression) return undefined;
  return /^\s*\{/.test(source) && asExpression.line >= asBody.line ? asExpression : asBody;
}

function problemIn(body: string, source: string): SyntaxProblem | undefined {
  try {
    new Script(`(async function () {${body}\n})`, { filename: FILENAME });
    return undefined;
  } catch (error) {
    // Node gives the position of a syntax error nowhere but at the head of its stack.
    const line = Number(new RegExp(`^${FILENAME}:(\\d+)`).exec((error as Error).stack ?? '')?.[1] ?? 1);
    const lastLine = source.trimEnd().split(/\r\n?|\n/).length;
    return line > lastLine
      ? { message: 'SyntaxError: Unexpected end of input', line: lastLine }
      : { message: `SyntaxError: ${messageOf(error)}`, line };
  }
}

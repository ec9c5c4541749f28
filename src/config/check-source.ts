/** The syntax of the keys whose values are code. */
import { lineWithin, type Position, type Problem } from '../lib/domain/problem.js';
import { parseRegex } from '../lib/util/regex.js';
import { messageOf } from '../lib/util/values.js';
import { syntaxProblem } from './lang/javascript.js';
import { inspectTemplate } from './lang/templates.js';
import type { Key } from './keys.js';

export async function checkSource(source: string, key: Key, path: string, at?: Position): Promise<Problem[]> {
  const plain = source.replace(/\$\{\{[^{}]*\}\}/g, 'x');
  const language = key['x-language'];
  if (language === 'regex') return checkRegex(source, path, at);
  if (language !== 'js') {
    const notes = await inspectTemplate(plain, language === 'shell' ? 'shell' : 'text');
    // A broken template fails only its own step, and only if that runs.
    return notes.map(({ message, hint, line }) => ({
      severity: 'warning',
      at: at && lineWithin(at, line),
      message: `In \`${path}\`: ${message}`,
      hint,
    }));
  }
  const problem = syntaxProblem(plain);
  if (!problem) return [];
  const message = `JavaScript syntax error in \`${path}\`: ${problem.message.replace(/^SyntaxError: /, '')}`;
  return [
    { severity: key['x-must-parse'] ? 'error' : 'warning', at: at && lineWithin(at, problem.line), message },
  ];
}

function checkRegex(source: string, path: string, at?: Position): Problem[] {
  try {
    parseRegex(source);
    return [];
  } catch (error) {
    const message = `\`${path}\` is not a valid regular expression.`;
    return [{ severity: 'error', at, message, hint: messageOf(error) }];
  }
}

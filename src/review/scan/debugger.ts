import { codeBefore, findInCode, type CodeMatch } from './javascript.js';
import type { Hit, Rule } from './rule.js';

const STATEMENT = /(?<![\w$.#@-])debugger(?:[ \t]*;|(?=[ \t]*(?:\}|$)))/gm;
const ALLOWED = /(?:eslint-disable|oxlint-disable|biome-ignore).*no-?debugger/i;

export const debuggerStatement: Rule = async (file) => {
  const isAllowed = ({ line, text }: CodeMatch): boolean =>
    ALLOWED.test(text) || ALLOWED.test(file.added.get(line - 1) ?? '');
  return (await findInCode(file, /\bdebugger\b/, STATEMENT))
    .filter((found) => isStatement(found) && !isAllowed(found))
    .map((found): Hit => ({
      line: found.line,
      severity: 'warning',
      category: 'logic',
      message: 'This `debugger` statement halts the program for anyone who has developer tools attached.',
      suggestion: 'Remove it.',
      ...withoutStatement(found),
    }));
};

/** The word also occurs as a member's name and in the text of JSX. */
function isStatement({ match, code, text, column }: CodeMatch): boolean {
  const before = codeBefore(code, match.index);
  if (/(?:^|[;{})]|\belse)$/.test(before)) return true;
  if (before.endsWith(':'))
    return /\b(?:case|default)\b/.test(code.slice(Math.max(0, match.index - 200), match.index));
  const startsLine = text.slice(0, column).trim() === '';
  if (!startsLine || /[.,([=]$/.test(before)) return false;
  const next = code.slice(match.index + match[0].length, match.index + 200).trimStart();
  return match[0].endsWith(';') || !next.startsWith('<');
}

function withoutStatement({ match, code, text, column }: CodeMatch): { replacement?: string } {
  const [head, tail] = [text.slice(0, column), text.slice(column + match[0].length)];
  // Deleting the body of an `if` without braces would put the next statement in its place.
  const mayBeBody = /(?:\)|\belse|\bdo)$/.test(codeBefore(code, match.index));
  const above = code.slice(Math.max(0, match.index - 300), match.index);
  if (mayBeBody && /\b(?:if|else|for|while|do)\b[^{}]*$/.test(above)) return {};
  if (head.trim() === '' && /^\s*(?:\/\/.*)?$/.test(tail)) return { replacement: '' };
  return { replacement: (head + tail.trimStart()).trimEnd() };
}

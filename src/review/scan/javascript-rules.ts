/** The `debugger` and `focused-test` rules, and the lexer that keeps them from matching in comments and strings. */
import { lineFinder } from '../../lib/util/text.js';
import { unique } from '../../lib/util/values.js';
import { embedsScript, isBuiltOrVendored, isFixture, isScript, isTest } from './file-kinds.js';
import { addsLine, type Excerpt, type RuleFinding, type ScannedFile, type ScanRule } from './scanned-file.js';

const DEBUGGER_STATEMENT = /(?<![\w$.#@-])debugger(?:[ \t]*;|(?=[ \t]*(?:\}|$)))/gm;
const DEBUGGER_SUPPRESSION = /(?:eslint-disable|oxlint-disable|biome-ignore).*no-?debugger/i;

export const debuggerRule: ScanRule = async (file) => {
  const isAllowed = ({ line, text }: CodeMatch): boolean =>
    DEBUGGER_SUPPRESSION.test(text) || DEBUGGER_SUPPRESSION.test(file.added.get(line - 1) ?? '');
  return (await findInCode(file, /\bdebugger\b/, DEBUGGER_STATEMENT))
    .filter((found) => isDebuggerStatement(found) && !isAllowed(found))
    .map((found): RuleFinding => ({
      line: found.line,
      severity: 'warning',
      category: 'logic',
      message: 'This `debugger` statement halts the program for anyone who has developer tools attached.',
      suggestion: 'Remove it.',
      ...removalFix(found),
    }));
};

/** The word also occurs as a member's name and in the text of JSX. */
function isDebuggerStatement({ match, code, text, column }: CodeMatch): boolean {
  const before = codeBefore(code, match.index);
  if (/(?:^|[;{})]|\belse)$/.test(before)) return true;
  if (before.endsWith(':'))
    return /\b(?:case|default)\b/.test(code.slice(Math.max(0, match.index - 200), match.index));
  const startsLine = text.slice(0, column).trim() === '';
  if (!startsLine || /[.,([=]$/.test(before)) return false;
  const next = code.slice(match.index + match[0].length, match.index + 200).trimStart();
  return match[0].endsWith(';') || !next.startsWith('<');
}

function removalFix({ match, code, text, column }: CodeMatch): { replacement?: string } {
  const [head, tail] = [text.slice(0, column), text.slice(column + match[0].length)];
  // Deleting the body of an `if` without braces would put the next statement in its place.
  const mayBeBody = /(?:\)|\belse|\bdo)$/.test(codeBefore(code, match.index));
  const above = code.slice(Math.max(0, match.index - 300), match.index);
  if (mayBeBody && /\b(?:if|else|for|while|do)\b[^{}]*$/.test(above)) return {};
  if (head.trim() === '' && /^\s*(?:\/\/.*)?$/.test(tail)) return { replacement: '' };
  return { replacement: (head + tail.trimStart()).trimEnd() };
}

const ONLY_CALL = String.raw`(?:describe|it|test|context|suite|specify|QUnit|Deno)(?:\.\w+){0,3}\.only`;
const FOCUSED_CALL = new RegExp(
  String.raw`(?<![\w$.#])(${ONLY_CALL}|fit|fdescribe)((?:\.\w+){0,2})\s*(?:\(\s*(['"\`])?|\`)`,
  'g',
);
const FIT_DECLARATION = /\b(?:function|const|let|var)\s+fit\b|\b(?:import|const)\s[^;=()]{0,200}\bfit\b/;
const TITLE_AND_BODY = /^[^,]{0,500},\s*(?:async\b|function\b|\(|\w+\s*(?:=>|\())/;

export const focusedTestRule: ScanRule = async (file) => {
  const calls = await findInCode(file, /\.only\b|\bf(?:it|describe)(?:\s*\(|\.each)/, FOCUSED_CALL);
  const inTestFile = isTest(file.path);
  const fitIsFromTestRunner = unique(calls.map(({ code }) => code)).every(
    (code) => !FIT_DECLARATION.test(code) && (inTestFile || /\b(?:describe|expect)\(/.test(code)),
  );
  return calls
    .filter((call) => focusesTest(call, inTestFile) && (fitIsFromTestRunner || call.match[1] !== 'fit'))
    .map(({ match: [, name = ''], line, text, column }): RuleFinding => {
      const unfocused = name.replace(/\.only$|^f/, '').replace(/^QUnit$/, 'QUnit.test');
      return {
        line,
        severity: 'warning',
        category: 'logic',
        message: `\`${name}\` makes the runner skip the other tests, so they can break while the suite passes.`,
        suggestion: `Use \`${unfocused}\`.`,
        replacement: text.slice(0, column) + unfocused + text.slice(column + name.length),
      };
    });
};

function focusesTest({ match, code }: CodeMatch, inTestFile: boolean): boolean {
  const [call, name, modifiers, titleQuote] = match;
  const isTable = modifiers === '.each';
  if (/(?:\.|\bfunction)$/.test(codeBefore(code, match.index))) return false;
  if (name !== 'fit') return inTestFile || isTable || titleQuote !== undefined;
  const rest = code.slice(match.index + call.length, match.index + 1000);
  return isTable || (!modifiers && titleQuote !== undefined && TITLE_AND_BODY.test(rest));
}

const MINIFIED_LINE_LENGTH = 1000;

interface CodeMatch {
  match: RegExpExecArray;
  /** The excerpt that `match` was found in, after `blankNonCode`. */
  code: string;
  line: number;
  /** The line as written, and where in it the match starts. */
  text: string;
  column: number;
}

/** Where `pattern` matches code on an added line. The file is read only if such a line matches `hint`. */
async function findInCode(file: ScannedFile, hint: RegExp, pattern: RegExp): Promise<CodeMatch[]> {
  const { path } = file;
  if (!(isScript(path) || embedsScript(path)) || isBuiltOrVendored(path) || isFixture(path)) return [];
  if (!addsLine(file, hint)) return [];
  return (await file.fullestExcerpts()).flatMap((excerpt) => {
    const code = blankNonCode(path, excerpt);
    const lineAt = lineFinder(code);
    return [...code.matchAll(pattern)].flatMap((match) => {
      const { index, start } = lineAt(match.index);
      const line = excerpt.firstLine + index;
      const text = file.added.get(line);
      if (text === undefined || text.length > MINIFIED_LINE_LENGTH) return [];
      const byteOrderMark = text.length - (excerpt.lines[index] ?? '').length;
      return [{ match, code, line, text, column: match.index - start + byteOrderMark }];
    });
  });
}

export function blankNonCode(path: string, { firstLine, lines }: Excerpt): string {
  const text = lines.join('\n');
  const mayStartAnywhere = firstLine > 1;
  if (!embedsScript(path)) return blankCommentsAndLiterals(text, mayStartAnywhere);
  const parts = text.split(/(<script\b[^<>]*>|<\/script>)/i);
  const startsInScript = mayStartAnywhere && (parts[1]?.startsWith('</') ?? !/^[ \t]*<\/?\w/m.test(text));
  const isCode = (at: number): boolean =>
    at === 0 ? startsInScript : at % 2 === 0 && !parts[at - 1]?.startsWith('</');
  return parts
    .map((part, at) => (isCode(at) ? blankCommentsAndLiterals(part, at === 0) : blank(part)))
    .join('');
}

const blank = (text: string): string =>
  text
    .split('\n')
    .map((line) => ' '.repeat(line.length))
    .join('\n');

// Plain characters are taken in runs. One at a time, an embedded file would overflow the matcher's stack.
// Without V8's regex optimisations, `[^…]+` in these overflows the stack on a 10 MB string. `[^…][^…]*` does not.
const LINE_STRING = /'(?:[^'\\\n][^'\\\n]*|\\[^])*'?|"(?:[^"\\\n][^"\\\n]*|\\[^])*"?/y;
const COMMENT = /\/\/[^\n]*|\/\*[^]*?(?:\*\/|$)/y;
const REGEX = /\/(?:[^/[\\\n]|\\.|\[(?:[^\]\\\n]|\\.){0,300}\]){1,1000}\//y;
const TEMPLATE_TEXT = /(?:[^`\\$][^`\\$]*|\\[^]?|\$(?!\{))*/y;
const BEFORE_REGEX = /(?:^|[(,=:[!&|?{;+*%~^-]|=>|\b(?:return|typeof|case|of|in))\s*$/;

/**
 * `source` with its comments and the insides of its literals turned into spaces, so that offsets still hold.
 * It is a lexer and not a parser because it must cope with TypeScript, JSX and excerpts.
 */
function blankCommentsAndLiterals(source: string, isExcerpt: boolean): string {
  const parts: string[] = [];
  const braces: ('block' | 'template')[] = [];
  let copied = 0;
  const hide = (start: number, end: number): void => {
    parts.push(source.slice(copied, start), blank(source.slice(start, end)));
    copied = end;
  };
  const endOf = (pattern: RegExp, start: number): number | undefined => {
    pattern.lastIndex = start;
    return pattern.test(source) ? pattern.lastIndex : undefined;
  };
  const skipTemplateText = (start: number): number => {
    const end = endOf(TEMPLATE_TEXT, start) ?? start;
    hide(start, end);
    if (source[end] !== '$') return end + 1;
    braces.push('template');
    return end + 2;
  };
  const skip = (char: string, at: number): number => {
    if (char === '`' || (char === '}' && braces.pop() === 'template')) return skipTemplateText(at + 1);
    if (char === '{') braces.push('block');
    if (char === '{' || char === '}') return at + 1;
    const commentEnd = endOf(COMMENT, at);
    if (commentEnd) {
      hide(at, commentEnd);
      return commentEnd;
    }
    if (char === '/' && !BEFORE_REGEX.test(source.slice(Math.max(0, at - 40), at))) return at + 1;
    const end = endOf(char === '/' ? REGEX : LINE_STRING, at) ?? at + 1;
    if (end - at > 2) hide(at + 1, end - 1);
    return end;
  };

  const special = /['"`/{}]/g;
  if (isExcerpt) special.lastIndex = endOfOpenCommentOrTemplate(source);
  hide(0, special.lastIndex);
  for (let found = special.exec(source); found; found = special.exec(source)) {
    special.lastIndex = skip(found[0], found.index);
  }
  return parts.join('') + source.slice(copied);
}

/** Where a comment or template that began above an excerpt ends, or 0. */
function endOfOpenCommentOrTemplate(excerpt: string): number {
  const first = /\/\*|(?<=^|\s)\*\/|`(?:[;,)]+$)?/m.exec(excerpt);
  if (!first || first[0] === '/*' || first[0] === '`') return 0;
  return first.index + (first[0] === '*/' ? 2 : 1);
}

/** The last `length` characters before `offset`, ignoring any white space directly before `offset`. */
function codeBefore(code: string, offset: number, length = 12): string {
  let end = offset;
  while (end > 0 && /\s/.test(code.charAt(end - 1))) end--;
  return code.slice(Math.max(0, end - length), end);
}

import { lineFinder } from '../../lib/util/line-index.js';
import { embedsScript, isBuiltOrVendored, isFixture, isScript } from './file-kinds.js';
import { addsLine, type Passage, type ScannedFile } from './scanned-file.js';

const MINIFIED_LINE_LENGTH = 1000;

export interface CodeMatch {
  match: RegExpExecArray;
  /** The passage that `match` was found in, as `codeOnly` gives it. */
  code: string;
  line: number;
  /** The line as written, and where in it the match starts. */
  text: string;
  column: number;
}

/** Where `pattern` matches code on an added line. The file is read only if such a line matches `hint`. */
export async function findInCode(file: ScannedFile, hint: RegExp, pattern: RegExp): Promise<CodeMatch[]> {
  const { path } = file;
  if (!(isScript(path) || embedsScript(path)) || isBuiltOrVendored(path) || isFixture(path)) return [];
  if (!addsLine(file, hint)) return [];
  return (await file.passages()).flatMap((passage) => {
    const code = bareCode(path, passage);
    const lineAt = lineFinder(code);
    return [...code.matchAll(pattern)].flatMap((match) => {
      const { index, start } = lineAt(match.index);
      const line = passage.firstLine + index;
      const text = file.added.get(line);
      if (text === undefined || text.length > MINIFIED_LINE_LENGTH) return [];
      const byteOrderMark = text.length - (passage.lines[index] ?? '').length;
      return [{ match, code, line, text, column: match.index - start + byteOrderMark }];
    });
  });
}

export function bareCode(path: string, { firstLine, lines }: Passage): string {
  const text = lines.join('\n');
  const mayStartAnywhere = firstLine > 1;
  if (!embedsScript(path)) return codeOnly(text, mayStartAnywhere);
  const parts = text.split(/(<script\b[^<>]*>|<\/script>)/i);
  const startsInScript = mayStartAnywhere && (parts[1]?.startsWith('</') ?? !/^[ \t]*<\/?\w/m.test(text));
  const isCode = (at: number): boolean =>
    at === 0 ? startsInScript : at % 2 === 0 && !parts[at - 1]?.startsWith('</');
  return parts.map((part, at) => (isCode(at) ? codeOnly(part, at === 0) : blank(part))).join('');
}

const blank = (text: string): string => text.replace(/[^\n]+/g, (run) => ' '.repeat(run.length));

// Plain characters are taken in runs. One at a time, an embedded file would overflow the matcher's stack.
const LINE_STRING = /'(?:[^'\\\n]+|\\[^])*'?|"(?:[^"\\\n]+|\\[^])*"?/y;
const COMMENT = /\/\/[^\n]*|\/\*[^]*?(?:\*\/|$)/y;
const REGEX = /\/(?:[^/[\\\n]|\\.|\[(?:[^\]\\\n]|\\.){0,300}\]){1,1000}\//y;
const TEMPLATE_TEXT = /(?:[^`\\$]+|\\[^]?|\$(?!\{))*/y;
const BEFORE_REGEX = /(?:^|[(,=:[!&|?{;+*%~^-]|=>|\b(?:return|typeof|case|of|in))\s*$/;

/**
 * `source` with its comments and the insides of its literals turned into spaces, so that offsets still hold.
 * It is a lexer and not a parser because it must cope with TypeScript, JSX and excerpts.
 */
function codeOnly(source: string, isExcerpt: boolean): string {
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
  if (isExcerpt) special.lastIndex = endOfOpenText(source);
  hide(0, special.lastIndex);
  for (let found = special.exec(source); found; found = special.exec(source)) {
    special.lastIndex = skip(found[0], found.index);
  }
  return parts.join('') + source.slice(copied);
}

/** Where a comment or template that began above an excerpt ends, or 0. */
function endOfOpenText(excerpt: string): number {
  const first = /\/\*|(?<=^|\s)\*\/|`(?:[;,)]+$)?/m.exec(excerpt);
  if (!first || first[0] === '/*' || first[0] === '`') return 0;
  return first.index + (first[0] === '*/' ? 2 : 1);
}

/** The last `length` characters before `offset` that come before any white space. */
export function codeBefore(code: string, offset: number, length = 12): string {
  let end = offset;
  while (end > 0 && /\s/.test(code.charAt(end - 1))) end--;
  return code.slice(Math.max(0, end - length), end);
}

import { lineFinder } from '../../lib/util/text.js';
import { messageOf } from '../../lib/util/values.js';

/** `index` counts lines from 0. `reason` never quotes the file, which may hold secrets. */
export interface SyntaxProblem {
  index: number;
  reason: string;
}

/** `relaxed` is JSON with comments and trailing commas. */
export type Dialect = 'strict' | 'relaxed';

const STRING = String.raw`"[^"\\\n]*(?:\\.[^"\\\n]*)*"`;
const STRING_OR_COMMENT = new RegExp(String.raw`${STRING}?|//.*|/\*[^]*?(?:\*/|$)`, 'g');
const STRING_OR_LAST_COMMA = new RegExp(String.raw`${STRING}?|,(?=\s*[\]}])`, 'g');
const TOKEN = new RegExp(String.raw`(${STRING}|-?\d[\d.eE+-]*|true|false|null)|([{}[\]:,])|\S`, 'g');

export function jsonProblem(lines: string[], dialect: Dialect): SyntaxProblem | undefined {
  const text = strictText(lines, dialect);
  try {
    JSON.parse(text);
    return undefined;
  } catch (error) {
    const offset = Number(/ at position (\d+)/.exec(messageOf(error))?.[1] ?? text.length);
    const local = localProblem(text);
    const index = lineFinder(text)(offset).index;
    if (local && local.index <= index) return local;
    const atEnd = text.slice(offset).trim() === '';
    return { index, reason: atEnd ? 'a bracket is never closed' : 'a bracket, key or value is out of place' };
  }
}

/** What is wrong whatever surrounds `lines`. No JSON token spans lines, so any excerpt can be judged this far. */
export const jsonExcerptProblem = (lines: string[], dialect: Dialect): SyntaxProblem | undefined =>
  localProblem(strictText(lines, dialect));

function strictText(lines: string[], dialect: Dialect): string {
  const text = lines.join('\n');
  if (dialect === 'strict') return text;
  const keepStrings = (token: string): string =>
    token.startsWith('"') ? token : token.replace(/[^\n]/g, ' ');
  return text.replace(STRING_OR_COMMENT, keepStrings).replace(STRING_OR_LAST_COMMA, keepStrings);
}

function localProblem(text: string): SyntaxProblem | undefined {
  const problem = (offset: number, reason: string): SyntaxProblem => ({
    index: lineFinder(text)(offset).index,
    reason,
  });
  let last = { kind: '', offset: 0 };
  for (const { 0: token, 1: value, 2: punctuation, index: offset } of text.matchAll(TOKEN)) {
    const kind = value ? 'value' : punctuation;
    if (!kind) return problem(offset, strayCharacter(token));
    if (last.kind === ',' && /[\]},]/.test(kind)) return problem(last.offset, 'a comma has nothing after it');
    if (last.kind === ':' && /[\]},:]/.test(kind)) return problem(last.offset, 'a key has no value');
    if (/value|[\]}]/.test(last.kind) && /value|[[{]/.test(kind)) {
      const onOneLine = !text.slice(last.offset, offset).includes('\n');
      return problem(last.offset, onOneLine ? 'a comma, colon or quote is missing' : 'a comma is missing');
    }
    last = { kind, offset };
  }
  return undefined;
}

function strayCharacter(character: string): string {
  if (character === '/' || character === '#') return 'JSON has no comments';
  return character === '"' ? 'a string is never closed' : 'text must be in double quotes';
}

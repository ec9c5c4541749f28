/** Finds the first syntax error in JSON, or in an excerpt of it. V8's own message often has no position. */
import { createScanner, visit } from 'jsonc-parser';
import { lineFinder } from '../../lib/util/text.js';
import { parseJson } from '../../lib/util/values.js';

/** `index` counts lines from 0. `reason` never quotes the file, which may hold secrets. */
export interface SyntaxProblem {
  index: number;
  reason: string;
}

/** `relaxed` is JSON with comments and trailing commas. */
export type Dialect = 'strict' | 'relaxed';

// Values of jsonc-parser's const enums, which cannot be imported with `isolatedModules`.
const [UNKNOWN_TOKEN, END_OF_TEXT, UNCLOSED_STRING] = [16, 17, 2];

export function jsonProblem(lines: string[], dialect: Dialect): SyntaxProblem | undefined {
  const text = lines.join('\n');
  const offset = parseJson(text) === undefined ? firstErrorOffset(text, dialect) : undefined;
  if (offset === undefined) return undefined;
  const { index } = lineFinder(text)(offset);
  // The excerpt check has the more precise reasons.
  const problem = jsonExcerptProblem(lines.slice(0, index + 1), dialect);
  const atEnd = offset === text.length;
  const reason = atEnd ? 'a bracket is never closed' : 'a bracket, key or value is out of place';
  return problem ?? { index, reason };
}

/** Only for text that `JSON.parse` has rejected. */
function firstErrorOffset(text: string, dialect: Dialect): number | undefined {
  const isStrict = dialect === 'strict';
  let first: number | undefined;
  const onError = (_: unknown, offset: number): never => {
    first = offset;
    throw new RangeError('Stop at the first error.');
  };
  try {
    visit(text, { onError }, { disallowComments: isStrict, allowTrailingComma: !isStrict });
  } catch (error) {
    // `visit` recurses, so very deep nesting ends in a RangeError too, with no position.
    if (!(error instanceof RangeError)) throw error;
  }
  return first ?? (isStrict ? text.length : undefined);
}

/** Finds the errors that show in two adjacent tokens. No JSON token spans lines, so this works on any excerpt. */
export function jsonExcerptProblem(lines: string[], dialect: Dialect): SyntaxProblem | undefined {
  const text = lines.join('\n');
  const isStrict = dialect === 'strict';
  const scanner = createScanner(text, !isStrict);
  const problemAt = (offset: number, reason: string): SyntaxProblem => ({
    index: lineFinder(text)(offset).index,
    reason,
  });
  let last = { kind: '', offset: 0 };
  for (let token = scanner.scan(); token !== END_OF_TEXT; token = scanner.scan()) {
    const offset = scanner.getTokenOffset();
    const start = text.charAt(offset);
    if (' \t\r\n'.includes(start)) continue;
    if ('/#'.includes(start)) return problemAt(offset, 'JSON has no comments');
    if (token === UNKNOWN_TOKEN) return problemAt(offset, 'text must be in double quotes');
    if (scanner.getTokenError() === UNCLOSED_STRING) return problemAt(offset, 'a string is never closed');
    const kind = '{}[]:,'.includes(start) ? start : 'value';
    if (last.kind === ',' && (isStrict ? ']},' : ',').includes(kind))
      return problemAt(last.offset, 'a comma has nothing after it');
    if (last.kind === ':' && ']},:'.includes(kind)) return problemAt(last.offset, 'a key has no value');
    if (/value|[\]}]/.test(last.kind) && /value|[[{]/.test(kind)) {
      const onOneLine = !text.slice(last.offset, offset).includes('\n');
      return problemAt(last.offset, onOneLine ? 'a comma, colon or quote is missing' : 'a comma is missing');
    }
    last = { kind, offset };
  }
  return undefined;
}

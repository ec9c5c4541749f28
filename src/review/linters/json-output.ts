/** Helpers for the report formats that are JSON. */
import { lineFinder } from '../../lib/util/text.js';
import { isDictionary, parseJson, type Dictionary } from '../../lib/util/values.js';
import { jsonProblem } from '../scan/json-syntax.js';

/** The JSON documents among a tool's output, which may have banners above and a summary below. */
export function extractJsonDocuments(text: string): unknown[] {
  const whole = parseJson(text);
  if (whole !== undefined) return [whole];
  const documents: unknown[] = [];
  const opening = /^(?:\{\s*["}]|\[\s*[{\]])/gm;
  for (let found = opening.exec(text); found; found = opening.exec(text)) {
    const end = endOfDocument(text, found.index);
    const document = parseJson(text.slice(found.index, end));
    // Output that was cut off must not pass for a shorter list of findings.
    if (document === undefined) throw invalidJsonError(text, found.index, end);
    documents.push(document);
    opening.lastIndex = end;
  }
  return documents;
}

function invalidJsonError(text: string, start: number, end: number): Error {
  const { index = 0, reason } = jsonProblem(text.slice(start, end).split('\n'), 'strict') ?? {};
  const line = lineFinder(text)(start).index + index + 1;
  return new Error(
    `The report is not valid JSON at line ${line}: ${reason}. Check that nothing cuts it off or prints into it.`,
  );
}

function endOfDocument(text: string, start: number): number {
  let depth = 0;
  let inString = false;
  for (let at = start; at < text.length; at++) {
    const character = text[at];
    if (character === '\\') at++;
    else if (character === '"') inString = !inString;
    else if (inString) continue;
    else if (character === '{' || character === '[') depth++;
    else if ((character === '}' || character === ']') && --depth === 0) return at + 1;
  }
  return text.length;
}

// Tools write null or omit members freely. These helpers accept a value of any type.

export const asRecord = (value: unknown): Dictionary => (isDictionary(value) ? value : {});

export const asRecords = (value: unknown): Dictionary[] => (Array.isArray(value) ? value.map(asRecord) : []);

export const asText = (value: unknown): string | undefined =>
  typeof value === 'string' && value ? value : undefined;

/** Protocol buffers, and reports put together by a script, may write a number as text. */
export function asCount(value: unknown): number | undefined {
  const number = typeof value === 'string' && value.trim() ? Number(value) : value;
  return typeof number === 'number' && Number.isInteger(number) && number >= 0 ? number : undefined;
}

/** An enum value, such as a severity, in lower case. */
export const asKeyword = (value: unknown): string => String(value).trim().toLowerCase();

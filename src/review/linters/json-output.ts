import { isDictionary, parseJson, type Dictionary } from '../../core/values.js';

/** The JSON documents among a tool's output, which may have banners above and a summary below. */
export function jsonDocuments(text: string): unknown[] {
  const whole = parseJson(text);
  if (whole !== undefined) return [whole];
  const documents: unknown[] = [];
  const opening = /^(?:\{\s*["}]|\[\s*[{\]])/gm;
  for (let found = opening.exec(text); found; found = opening.exec(text)) {
    const end = endOfDocument(text, found.index);
    const document = parseJson(text.slice(found.index, end));
    // Output that was cut off must not pass for a shorter list of findings.
    if (document === undefined) return [];
    documents.push(document);
    opening.lastIndex = end;
  }
  return documents;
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

// Tools write null, or nothing, for what they have no value for. These read a member whatever it holds.

export const record = (value: unknown): Dictionary => (isDictionary(value) ? value : {});

export const records = (value: unknown): Dictionary[] => (Array.isArray(value) ? value.map(record) : []);

export const words = (value: unknown): string | undefined =>
  typeof value === 'string' && value ? value : undefined;

export const count = (value: unknown): number | undefined =>
  typeof value === 'number' && Number.isInteger(value) && value >= 0 ? value : undefined;

import { parseJson } from '../../lib/util/values.js';

interface Found {
  value: unknown;
  start: number;
  length: number;
  fenced: boolean;
}

const MAX_CANDIDATES = 20;

const JSON_START = /\{\s*"|\[\s*(?:[\w.+-]+\s*,\s*)*["{[]/;
/** Not JSON, but whatever JSON lies inside is still only a part of it. */
const CODE_START = /\{\s*(?:'|\w+\s*:)|[{[]\s*\/[/*]/;
/** A value without strings or nesting counts only at the end of a line: in mid-sentence, [] and [1] are prose. */
const FLAT_VALUE = /(?:\{\s*\}|\[[^[\]{}"]*\])(?=[ \t.`]*$)/;

/**
 * The JSON values that a reply may have meant, likeliest first. None is a part of a larger value, so a reply that
 * is broken or cut off never passes for a short one.
 */
export function jsonCandidates(reply: string): unknown[] {
  const whole = parseJson(reply.trim());
  if (typeof whole === 'string') return [...jsonCandidates(whole), whole];
  if (whole !== undefined) return [whole];

  const { found, brokenAt } = scanProse(reply);
  // What comes before a broken value is a draft or an example: the broken one was meant as the answer.
  return [...fencedValues(reply), ...found]
    .filter(({ start }) => start > brokenAt)
    .sort((a, b) => Number(b.fenced) - Number(a.fenced) || b.length - a.length)
    .slice(0, MAX_CANDIDATES)
    .map(({ value }) => value);
}

function fencedValues(reply: string): Found[] {
  const found: Found[] = [];
  let start: number | undefined;
  for (const fence of reply.matchAll(/^[ \t]*```.*$/gm)) {
    if (start === undefined) {
      start = fence.index + fence[0].length;
      continue;
    }
    const value = parseJson(reply.slice(start, fence.index));
    if (value !== undefined) found.push({ value, start, length: fence.index - start, fenced: true });
    start = undefined;
  }
  return found;
}

function scanProse(reply: string): { found: Found[]; brokenAt: number } {
  const opening = new RegExp(`(?<json>${JSON_START.source})|${CODE_START.source}|${FLAT_VALUE.source}`, 'gm');
  const found: Found[] = [];
  let brokenAt = -1;
  for (let match = opening.exec(reply); match; match = opening.exec(reply)) {
    const start = match.index;
    const end = endOfValue(reply, start);
    const value = parseJson(reply.slice(start, end));
    if (value !== undefined) found.push({ value, start, length: end - start, fenced: false });
    else if (match.groups?.json) brokenAt = start;
    opening.lastIndex = end;
  }
  return { found, brokenAt };
}

/** Just after the bracket that closes the one at `start`, or the end of `text`. */
function endOfValue(text: string, start: number): number {
  let depth = 0;
  let inString = false;
  for (let at = start; at < text.length; at++) {
    const char = text[at];
    if (char === '"') inString = !inString;
    else if (inString) at += Number(char === '\\');
    else if (char === '{' || char === '[') depth++;
    else if ((char === '}' || char === ']') && --depth === 0) return at + 1;
  }
  return text.length;
}

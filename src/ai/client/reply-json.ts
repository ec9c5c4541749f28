/** Finds the answer in a model's reply, which may have reasoning, prose or code fences around it. */
import { parseJson } from '../../lib/util/values.js';

interface FoundJson {
  value: unknown;
  start: number;
  length: number;
  fenced: boolean;
}

const MAX_CANDIDATES = 20;

const JSON_START = /\{\s*"|\[\s*(?:[\w.+-]+\s*,\s*)*["{[]/;
/** The start of a JavaScript-like value. JSON inside it is only a fragment, and must not be taken as the reply. */
const CODE_START = /\{\s*(?:'|\w+\s*:)|[{[]\s*\/[/*]/;
/** A value without strings or nesting counts only at the end of a line: in mid-sentence, [] and [1] are prose. */
const FLAT_VALUE = /(?:\{\s*\}|\[[^[\]{}"]*\])(?=[ \t.`]*$)/;

/**
 * The JSON values in a reply, the likeliest answer first. Nested values are never returned alone, so a fragment
 * of a broken reply is not mistaken for the answer.
 */
export function findJsonValues(reply: string): unknown[] {
  const whole = parseJson(reply.trim());
  if (typeof whole === 'string') return [...findJsonValues(whole), whole];
  if (whole !== undefined) return [whole];

  const { found, brokenAt } = scanProse(reply);
  // A broken value was meant as the answer, so the values before it are drafts or examples.
  return [...fencedValues(reply), ...found]
    .filter(({ start }) => start > brokenAt)
    .sort((a, b) => Number(b.fenced) - Number(a.fenced) || b.length - a.length)
    .slice(0, MAX_CANDIDATES)
    .map(({ value }) => value);
}

function fencedValues(reply: string): FoundJson[] {
  const found: FoundJson[] = [];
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

function scanProse(reply: string): { found: FoundJson[]; brokenAt: number } {
  const opening = new RegExp(`(?<json>${JSON_START.source})|${CODE_START.source}|${FLAT_VALUE.source}`, 'gm');
  const found: FoundJson[] = [];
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

/** The index after the bracket that closes the bracket at `start`, or the length of `text`. */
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

const THINKING_START = /^\s*<(think|thinking|thought)>/;

/** Open models write their reasoning, drafts of the answer included, in tags before the answer. */
export function withoutThinking(reply: string): string {
  let text = reply;
  for (let tag = THINKING_START.exec(text)?.[1]; tag; tag = THINKING_START.exec(text)?.[1]) {
    // The reasoning may quote the closing tag, so one on a line of its own is preferred.
    const end = new RegExp(`^</${tag}>`, 'm').exec(text) ?? new RegExp(`</${tag}>`).exec(text);
    text = end ? text.slice(end.index + end[0].length).trimStart() : '';
  }
  if (text !== reply) return text;
  // Some chat templates put the opening tag in the prompt.
  const end = /^<\/think>\s*$/m.exec(text);
  return end && !text.slice(0, end.index).includes('<think>')
    ? text.slice(end.index + end[0].length).trimStart()
    : text;
}

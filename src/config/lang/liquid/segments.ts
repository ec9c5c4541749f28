/**
 * A template renders to segments, which keep the author's text apart from the data that `{{ outputs }}` print. Only
 * the data is then escaped, here for JSON and URLs, and in shell/ for scripts.
 */
import { parseJson } from '../../../lib/util/values.js';

/** The syntax that the rendered text will be read as. */
export type OutputSyntax = 'text' | 'shell' | 'json' | 'url';

/** The text that a `{{ output }}` printed. */
export interface DataSegment {
  kind: 'data';
  text: string;
  /** Set when the author has already escaped `text` with a filter: the text without that escaping. */
  unescaped?: string;
  /** Set for a list. In a shell script, each item becomes one word. */
  words?: string[];
}

/** A `literal` is the author's own text. A `raw` is an output that the author wants read as syntax. */
export type Segment = { kind: 'literal' | 'raw'; text: string } | DataSegment;

export const joinSegments = (segments: readonly Segment[]): string =>
  segments.map(({ text }) => text).join('');

const OBJECT_START = /^\s*\{(\s*["}]|\s+\{[{%])/;
const ARRAY_START = /^\s*\[\s*(["{[\]\d-]|true|false|null)/;

export const startsAsJson = (source: string): boolean =>
  OBJECT_START.test(source) || ARRAY_START.test(source);

export const escapeJson = (text: string): string => JSON.stringify(text).slice(1, -1);

export function assembleJson(segments: readonly Segment[]): string {
  let json = '';
  let inString = false;
  let afterBackslash = false;
  for (const segment of segments) {
    if (segment.kind === 'data' && inString) {
      // Double the author's backslash, or it would escape the first character of the data.
      json += (afterBackslash ? '\\' : '') + escapeOnce(segment);
      afterBackslash = false;
      continue;
    }
    json += segment.text;
    for (const character of segment.text) {
      if (afterBackslash) afterBackslash = false;
      else if (character === '"') inString = !inString;
      else afterBackslash = inString && character === '\\';
    }
  }
  return json;
}

/** Keeps the result of `json_escape`, unless a later filter such as `truncate` has made it invalid. */
function escapeOnce({ text, unescaped }: DataSegment): string {
  if (unescaped === undefined) return escapeJson(text);
  return parseJson(`"${text}"`) === undefined ? escapeJson(unescaped) : text;
}

const NOT_ENCODED = /[^\w.~!*'()+%-]|%(?![0-9A-Fa-f]{2})/;

/** Outputs before the query are not encoded, because they may hold the base URL or several path segments. */
export function assembleUrl(segments: readonly Segment[]): string {
  let url = '';
  let pastPath = false;
  for (const segment of segments) {
    url += segment.kind === 'data' && pastPath ? encodeOnce(segment) : segment.text;
    pastPath ||= /[?#]/.test(segment.text);
  }
  return url;
}

function encodeOnce({ text, unescaped }: DataSegment): string {
  if (unescaped !== undefined && !NOT_ENCODED.test(text)) return text.replaceAll('+', '%20');
  // Converting to UTF-8 and back replaces a lone surrogate, on which encodeURIComponent throws.
  return encodeURIComponent(Buffer.from(unescaped ?? text).toString());
}

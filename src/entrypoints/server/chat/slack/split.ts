/** Splits the output of `toMrkdwn` into messages that fit Slack's limit. */
import { FENCE } from '../../../../review/report/mrkdwn.js';
import { findWordBreak } from '../chat.js';

/** Above 4,000 characters Slack splits a text itself, and ignores its markup when it does. */
export const MAX_MESSAGE_LENGTH = 3900;

/** Where to cut `line`. Avoids cutting inside a link or an HTML entity. */
function findCutPoint(line: string, maxLength: number): number {
  const head = line.slice(0, findWordBreak(line, maxLength)).replace(/&[a-z]*$/, '');
  const linkStart = head.lastIndexOf('<');
  const linkEnd = line.indexOf('>', linkStart) + 1;
  if (linkStart < 0 || linkEnd <= head.length) return head.length;
  return linkStart || (linkEnd <= maxLength ? linkEnd : head.length);
}

function cutLine(line: string, maxLength: number): string[] {
  const pieces: string[] = [];
  let rest = line;
  while (rest.length > maxLength) {
    const end = findCutPoint(rest, maxLength);
    pieces.push(rest.slice(0, end));
    rest = rest.slice(end);
  }
  return [...pieces, rest];
}

function joinWhileFitting(pieces: string[], maxLength: number): string[] {
  const joined: string[] = [];
  for (const piece of pieces) {
    const last = joined.at(-1);
    if (last !== undefined && last.length + 1 + piece.length <= maxLength)
      joined[joined.length - 1] += `\n${piece}`;
    else joined.push(piece);
  }
  return joined;
}

const addFences = (code: string): string => `${FENCE}\n${code}\n${FENCE}`;

const wrapLines = (text: string, maxLength: number): string[] =>
  text.split('\n').flatMap((line) => cutLine(line, maxLength));

/** A code block stays whole if a message can hold it. Otherwise each part of it gets its own fences. */
export function splitMrkdwn(mrkdwn: string, limit = MAX_MESSAGE_LENGTH): string[] {
  const maxCodeLength = limit - addFences('').length;
  const pieces = mrkdwn.split(FENCE).flatMap((section, index) => {
    const text = section.replace(/^\n|\n$/g, '');
    return index % 2 === 0
      ? wrapLines(text, limit)
      : joinWhileFitting(wrapLines(text, maxCodeLength), maxCodeLength).map(addFences);
  });
  return joinWhileFitting(pieces, limit)
    .map((message) => message.replace(/^\n+/, '').trimEnd())
    .filter(Boolean);
}

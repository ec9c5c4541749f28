/** Parts what `toMrkdwn` wrote into messages. */
import { FENCE } from '../../../../review/report/mrkdwn.js';
import { wordCut } from '../word-cut.js';

/** Past 4,000 characters Slack parts a text itself, with no regard for its markup. */
export const MAX_MESSAGE_LENGTH = 3900;

/** Where to end a piece of `line`, which is never in a link or an entity. */
function cutPoint(line: string, room: number): number {
  const head = line.slice(0, wordCut(line, room)).replace(/&[a-z]*$/, '');
  const linkStart = head.lastIndexOf('<');
  const linkEnd = line.indexOf('>', linkStart) + 1;
  if (linkStart < 0 || linkEnd <= head.length) return head.length;
  return linkStart || (linkEnd <= room ? linkEnd : head.length);
}

function cutLine(line: string, room: number): string[] {
  const pieces: string[] = [];
  let rest = line;
  while (rest.length > room) {
    const end = cutPoint(rest, room);
    pieces.push(rest.slice(0, end));
    rest = rest.slice(end);
  }
  return [...pieces, rest];
}

/** Joins neighbours with line ends for as long as they fit. */
function pack(pieces: string[], room: number): string[] {
  const packs: string[] = [];
  for (const piece of pieces) {
    const last = packs.at(-1);
    if (last !== undefined && last.length + 1 + piece.length <= room) packs[packs.length - 1] += `\n${piece}`;
    else packs.push(piece);
  }
  return packs;
}

const fenced = (code: string): string => `${FENCE}\n${code}\n${FENCE}`;

const linesWithin = (text: string, room: number): string[] =>
  text.split('\n').flatMap((line) => cutLine(line, room));

/** A code block stays whole if a message can hold it. Otherwise each part of it gets its own fences. */
export function splitMrkdwn(mrkdwn: string, limit = MAX_MESSAGE_LENGTH): string[] {
  const codeRoom = limit - fenced('').length;
  const pieces = mrkdwn.split(FENCE).flatMap((section, index) => {
    const text = section.replace(/^\n|\n$/g, '');
    return index % 2 === 0
      ? linesWithin(text, limit)
      : pack(linesWithin(text, codeRoom), codeRoom).map(fenced);
  });
  return pack(pieces, limit)
    .map((message) => message.replace(/^\n+/, '').trimEnd())
    .filter(Boolean);
}

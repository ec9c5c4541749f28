import { escapeBlockStart, GAP, URL_START } from './escape.js';

/** `blocks` is data with headings, lists, fences or tables, which what follows must keep apart from. */
export interface Chunk {
  kind: 'authored' | 'data' | 'blocks';
  text: string;
  /** The data cannot go on from the text before it. */
  startsBlock?: boolean;
}

/** Pairs that are syntax together, though neither half is alone: the end of one chunk, and the start of the next. */
const SEAMS: [RegExp, RegExp][] = [
  [/!$/, /^\[/],
  [/`$/, /^`/],
  [/\]$/, /^[(:]/],
  [/\[$/, /^\^/],
  [/<\/?$/, /^\S/],
  [/\\$/, /^./],
  [/&#?\w*$/, /^#?\w*;/],
];
const SEAM_REACH = 32;

export function endsInUrl(text: string, before: boolean): boolean {
  const lastSpace = Math.max(...[' ', '\t', '\n'].map((space) => text.lastIndexOf(space)));
  return (before && lastSpace < 0) || URL_START.test(text.slice(lastSpace + 1));
}

/** Joins chunks that are each safe alone, so that they are safe together. */
export function joinChunks(chunks: Chunk[]): string {
  const output: string[] = [];
  let last: Chunk | undefined;
  let tail = '';
  let withinUrl = false;
  for (const chunk of chunks) {
    const startsLine = !last || last.kind === 'blocks' || tail.endsWith('\n');
    const text =
      startsLine && (chunk.kind !== 'authored' || last?.kind === 'blocks')
        ? chunk.text.trimStart()
        : chunk.text;
    if (!text) continue;
    const joined: string =
      (last ? separator({ ...last, text: tail }, { ...chunk, text }, withinUrl) : '') + text;
    output.push(joined);
    withinUrl = endsInUrl(tail.slice(-3) + joined, withinUrl && !/\s/.test(joined));
    tail = (tail + joined).slice(-SEAM_REACH);
    last = chunk;
  }
  return output.join('');
}

function separator(left: Chunk, right: Chunk, withinUrl: boolean): string {
  if (right.startsBlock) return left.text.endsWith('\n') ? '\n' : '\n\n';
  if (left.kind === 'blocks') {
    const couldStartBlock = /^[<[]/.test(right.text) || escapeBlockStart(right.text) !== right.text;
    return couldStartBlock ? `\n\n${GAP}` : '\n\n';
  }
  if (withinUrl && right.kind !== 'authored' && /^\S*[`[]/.test(right.text)) return ' ';
  if (left.kind === 'authored' && right.kind === 'authored') return '';
  if (left.kind === 'data' && left.text.endsWith('@')) return GAP;
  return SEAMS.some(([end, start]) => end.test(left.text) && start.test(right.text)) ? GAP : '';
}

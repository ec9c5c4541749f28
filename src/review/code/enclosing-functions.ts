/** Fills in the rest of the functions that a patch changes, around the rows of its hunks. */
import type { ChangedFile } from '../../lib/domain/diff.js';
import { hunksOf } from '../../lib/domain/diff.js';
import { estimateTokens, lastIndexAtMost, plural } from '../../lib/util/text.js';
import { groupBy, sum } from '../../lib/util/values.js';
import { numberedHunks, surroundingLine } from '../input/numbered-diff.js';
import { asShown } from '../input/prompt-text.js';
import { placedLines, type Version } from './links.js';
import { blocksByLine, type Block } from './outline.js';

/** A longer block is cut to its signature and the lines near its changes. */
const MAX_WHOLE_LINES = { function: 200, other: 60 };
const NEAR_LINES = { wide: 30, narrow: 8 };
const MAX_SIGNATURE_LINES = 12;

/** One line of the head, or the note that stands for the lines `first` to `last`. */
interface ExtraRow {
  first: number;
  last: number;
  text: string;
}

export interface Enclosing {
  file: ChangedFile;
  /** Lines that were there before are removed or replaced. */
  changesLogic: boolean;
  /** The ways to show the block, the fullest first. */
  forms: { rows: ExtraRow[]; tokens: number }[];
}

export function enclosingBlocks(file: ChangedFile, { source, outline }: Version): Enclosing[] {
  const placed = placedLines(file);
  const shown = new Set(placed.map(({ line }) => line.newLine));
  const blocks = blocksByLine(blocksToShow(outline));
  const indentOf = (text = ''): number => text.search(/\S/);
  const changes = placed.filter(({ line }) => line.kind !== 'context' && line.text.trim());
  const byBlock = groupBy(changes, ({ line, at }) => {
    if (line.kind === 'added') return blocks[at];
    const above = blocks[at - 1];
    // Without a closing brace, only indentation tells that a removed line was the end of the block above.
    const isInside =
      above && (above.last >= at || indentOf(line.text) > indentOf(source.lines[above.first - 1]));
    return isInside && (above.last >= at || !/^\s*(\}|end\b)/.test(source.lines[at - 2] ?? ''))
      ? above
      : undefined;
  });

  return [...byBlock].flatMap(([block, lines]) => {
    if (!block) return [];
    const places = lines.map(({ at }) => at);
    const form = (near: number): Enclosing['forms'][number] => {
      const isWanted = (line: number): boolean =>
        line <= Math.min(block.headerEnd, block.first + MAX_SIGNATURE_LINES) ||
        (places[lastIndexAtMost(places, line + near)] ?? -Infinity) >= line - near;
      const rows = rowsOf(block, source.lines, shown, isWanted);
      return { rows, tokens: sum(rows.map(({ text }) => estimateTokens(asShown(text)) + 1)) };
    };
    const isCode = block.kind === 'function' || block.kind === 'statement';
    const fitsWhole = block.last - block.first < MAX_WHOLE_LINES[isCode ? 'function' : 'other'];
    const forms = [
      ...(fitsWhole ? [Infinity] : []),
      ...(isCode ? [NEAR_LINES.wide] : []),
      NEAR_LINES.narrow,
    ].map(form);
    const changesLogic = isCode && lines.some(({ line }) => line.kind === 'removed');
    return forms[0]?.rows.length ? [{ file, changesLogic, forms }] : [];
  });
}

/** A class is shown by the member, and a type or an object without code as a whole. */
function blocksToShow(outline: Block[]): Block[] {
  const blocks: Block[] = [];
  const starts = outline
    .filter((block) => block.kind === 'function' && block.last > block.headerEnd)
    .map((block) => block.first);
  for (const block of outline) {
    const holdsCode =
      block.kind !== 'function' && (starts[lastIndexAtMost(starts, block.last)] ?? 0) >= block.first;
    if (block.kind !== 'scope' && !holdsCode && block.first > (blocks.at(-1)?.last ?? 0)) blocks.push(block);
  }
  return blocks;
}

function rowsOf(
  block: Block,
  lines: string[],
  shown: Set<number | undefined>,
  isWanted: (line: number) => boolean,
): ExtraRow[] {
  const rows: ExtraRow[] = [];
  for (let first = block.first; first <= block.last; first++) {
    if (shown.has(first)) continue;
    let last = first;
    while (!isWanted(last) && last < block.last && !shown.has(last + 1) && !isWanted(last + 1)) last++;
    const text =
      last > first
        ? `[${plural(last - first + 1, 'line')} cut]`
        : surroundingLine(first, lines[first - 1] ?? '');
    rows.push({ first, last, text });
    first = last;
  }
  return rows;
}

/** The extra rows of each file that fit in `maxTokens`. */
export function chooseRows(
  blocks: Enclosing[],
  maxTokens: number,
): { extra: Map<ChangedFile, ExtraRow[]>; tokens: number } {
  const size = ({ forms }: Enclosing): number => forms[0]?.tokens ?? 0;
  const ranked = blocks.toSorted(
    (a, b) => Number(b.changesLogic) - Number(a.changesLogic) || size(a) - size(b),
  );
  const extra = new Map<ChangedFile, ExtraRow[]>();
  let tokens = 0;
  for (const { file, forms } of ranked) {
    const form = forms.find((candidate) => tokens + candidate.tokens <= maxTokens);
    if (!form) continue;
    tokens += form.tokens;
    extra.set(file, (extra.get(file) ?? []).concat(form.rows));
  }
  return { extra, tokens };
}

/** The rows of the file's hunks, with the `extra` ones in their places. */
export function mergeRows(file: ChangedFile, extra: ExtraRow[]): string[] {
  const waiting = extra.toSorted((a, b) => b.first - a.first);
  const placed = placedLines(file);
  const hunks = hunksOf(file);
  const rows: string[] = [];
  let [index, next] = [0, 0];
  const takeWhile = (isDue: (row: ExtraRow) => boolean): void => {
    for (let row = waiting.at(-1); row && isDue(row); row = waiting.at(-1)) {
      rows.push(row.text);
      next = row.last + 1;
      waiting.pop();
    }
  };
  for (const [hunk, [heading = '', ...lines]] of numberedHunks(file).entries()) {
    const start = placed[index]?.at ?? 0;
    // What continues the previous hunk goes above the heading, and what leads to this hunk below it.
    takeWhile((row) => row.first === next && row.first < start);
    rows.push(heading);
    takeWhile((row) => row.first < start);
    for (const line of lines) rows.push(line);
    index += hunks[hunk]?.lines.length ?? 0;
    const end = placed[index - 1];
    next = (end?.at ?? 0) + (end?.line.kind === 'removed' ? 0 : 1);
  }
  takeWhile(() => true);
  return rows;
}

import { tableStart, type Block } from './blocks.js';
import { codeSpan, escapeBarePipes } from './code.js';
import { parseUntrusted, safeContent, writeBlocks } from './document.js';
import { GAP, isDelimiterRow } from './escape.js';
import { escapeDanglingBackslash, safeFragment, type Place } from './inline.js';
import { piecesOf, type Piece } from './pieces.js';
import { endsInUrl, joinChunks, type Chunk } from './seams.js';
import { anywhere, fill, inTag, inUrl, SLOT, type NextValue } from './slots.js';

interface Site {
  next: NextValue;
  place: Place;
  /** A value may take several lines here. */
  roomy: boolean;
  /** The slot has its line to itself. */
  alone: boolean;
  /** How many of the author's brackets are open. A link's label holds no blocks. */
  brackets: number;
}

export function fillHtml(html: string, next: NextValue): string {
  const stretches = html.split(/(<[a-z/!?][^>]*>?)/i);
  return joinChunks(
    stretches.flatMap((text, index) =>
      chunksOf(text, () => ({ kind: 'data', text: index % 2 === 1 ? inTag(next()) : anywhere(next()) })),
    ),
  );
}

/** Fills the slots of a paragraph, table or heading. */
export function fillText({ kind, lines }: Block, next: NextValue): string {
  const table = tableStart(lines);
  const parsed = lines.map((line) => piecesOf(escapeDataLabel(line)));
  if (parsed.some((pieces) => pieces.some((piece) => piece.kind === 'unclosed'))) {
    return joinChunks(
      chunksOf(lines.map(escapeDataLabel).join('\n'), () => ({ kind: 'data', text: anywhere(next()) })),
    );
  }
  const roomy = kind === 'paragraph' && table === Infinity;
  return joinChunks(
    parsed.flatMap((pieces, index): Chunk[] => {
      const alone = lines[index]?.trim() === SLOT;
      const site: Site = { next, roomy, alone, brackets: 0, place: index >= table ? 'cell' : 'paragraph' };
      const chunks =
        alone && index > table ? [rows(next())] : pieces.flatMap((piece) => fillPiece(piece, site));
      return index === 0 ? chunks : [{ kind: 'authored', text: '\n' }, ...chunks];
    }),
  );
}

/** `[{{ level }}]: {{ word }}` would define a link, and show nothing. */
const escapeDataLabel = (line: string): string =>
  /^\[[^\]]*\]:/.exec(line)?.[0].includes(SLOT) ? `\\${line}` : line;

function chunksOf(text: string, valueAfter: (before: string) => Chunk): Chunk[] {
  return text.split(SLOT).flatMap((stretch, index, stretches): Chunk[] => {
    const authored: Chunk = { kind: 'authored', text: stretch };
    return index < stretches.length - 1 ? [authored, valueAfter(stretch)] : [authored];
  });
}

function fillPiece({ kind, text }: Piece, site: Site): Chunk[] {
  const { next } = site;
  if (kind === 'destination') site.brackets--;
  if (kind === 'text') return fillWords(text, site);
  if (!text.includes(SLOT)) return [{ kind: 'authored', text }];
  if (kind === 'code') return [{ kind: 'data', text: fillSpan(text, site) }];
  if (kind === 'destination') return [{ kind: 'authored', text: fillDestination(text, next) }];
  return [{ kind: 'authored', text: fill(text, next, /^<https?:/i.test(text) ? inUrl : inTag) }];
}

function fillWords(text: string, site: Site): Chunk[] {
  let withinUrl = false;
  const countBrackets = (words: string): void => {
    site.brackets += words.split('[').length - words.split(']').length;
  };
  const chunks = chunksOf(text, (before) => {
    countBrackets(before);
    withinUrl = endsInUrl(before, withinUrl);
    return withinUrl ? { kind: 'data', text: inUrl(site.next()) } : markdownValue(site.next(), site);
  });
  countBrackets(chunks.at(-1)?.text ?? '');
  return chunks;
}

/** The first word is the URL, and the rest its title. */
const fillDestination = (text: string, next: NextValue): string =>
  text
    .split(' ')
    .map((word, index) => fill(word, next, index === 0 ? inUrl : anywhere))
    .join(' ');

function fillSpan(span: string, { next, place }: Site): string {
  const ticks = span.search(/[^`]/);
  const code = span.slice(ticks, -ticks).replace(/^ (.*) $/s, '$1');
  const filled = codeSpan(
    fill(code, next, (value) => (place === 'cell' ? value.replaceAll('|', '\\|') : value)),
  );
  return place === 'cell' ? escapeBarePipes(filled) : filled;
}

function rows(value: string): Chunk {
  const lines = value.split('\n').map((line) => safeFragment(line, 'row'));
  return { kind: 'data', text: lines.filter(Boolean).join('\n') || GAP };
}

function markdownValue(value: string, { place, roomy, alone, brackets }: Site): Chunk {
  const spaced = (text: string): string =>
    (/^\s/.test(value) ? ' ' : '') + text + (/\s/.test(value.slice(-1)) ? ' ' : '');
  if (!value.trim()) return { kind: 'data', text: `${GAP} ` };
  if (!roomy || brackets > 0 || !(alone || value.trim().includes('\n'))) {
    return { kind: 'data', text: spaced(safeFragment(value, place)) };
  }
  const blocks = parseUntrusted(value.trim());
  const text = writeBlocks(blocks, safeContent);
  if (blocks.every(isProse)) return { kind: 'data', text: spaced(escapeDanglingBackslash(text)) };
  // A first line of nothing but dashes would turn the list markers before it into a rule.
  const lead = /^[-* \t]+(?:\n|$)/.test(text) ? `${GAP}\n\n` : '';
  return { kind: 'blocks', text: lead + text, startsBlock: !blocks.slice(0, 1).every(isProse) };
}

const isProse = ({ kind, indent, lines }: Block): boolean =>
  indent === '' && (kind === 'blank' || (kind === 'paragraph' && !lines.some(isDelimiterRow)));

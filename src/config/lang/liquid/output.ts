import type { Context, Emitter } from 'liquidjs';
import { checkLength, ITEM_COST } from './limits.js';
import { Marked, Raw, toText, shellWords } from './marks.js';
import { joinPieces, type Piece } from './pieces.js';
import { renderingOf } from './rendering.js';

/** The value of an output on its way to the emitter, which takes any plain string for the author's text. */
class Printed {
  constructor(readonly pieces: readonly Piece[]) {}

  /** For the emitters that LiquidJS makes itself, as for the path of an `include`. */
  toString(): string {
    return joinPieces(this.pieces);
  }
}

export function print(value: unknown, context: Context): Printed {
  if (value instanceof Raw) return new Printed(value.captured ?? [{ kind: 'raw', text: value.data.text }]);
  if (value instanceof Marked) return new Printed([value.data]);
  const words = renderingOf(context).target === 'shell' ? shellWords(value) : undefined;
  return new Printed([{ kind: 'data', text: toText(value), words }]);
}

export class PieceEmitter implements Emitter {
  readonly pieces: Piece[] = [];
  buffer = '';

  constructor(private readonly context: Context) {}

  /** Holds the last line at least. Searching `buffer` instead would copy all of it each time. */
  get tail(): string {
    const start = this.pieces.findLastIndex(({ text }) => text.includes('\n'));
    return joinPieces(this.pieces.slice(Math.max(0, start)));
  }

  write(written: unknown): void {
    if (written instanceof Printed) written.pieces.forEach((piece) => this.#add(piece));
    else if (written !== '') this.#add({ kind: 'literal', text: toText(written) });
  }

  #add(piece: Piece): void {
    this.context.memoryLimit.use(ITEM_COST);
    checkLength(this.buffer.length + piece.text.length);
    this.buffer += piece.text;
    const last = this.pieces.at(-1);
    if (last?.kind === 'literal' && piece.kind === 'literal') last.text += piece.text;
    else this.pieces.push({ ...piece });
  }
}

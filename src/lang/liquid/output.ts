import type { Context, Emitter } from 'liquidjs';
import { Marked, Raw, toText, wordsOf } from './marks.js';
import { textOf, type Piece } from './pieces.js';
import { renderingOf } from './rendering.js';

/** Roughly what a piece weighs besides its text, so that a loop of empty outputs meets the limit too. */
const PIECE_COST = 32;

/** The value of an output on its way to the emitter, which takes any plain string for the author's text. */
export class Printed {
  constructor(readonly pieces: readonly Piece[]) {}

  /** For the emitters that LiquidJS makes itself, as for the path of an `include`. */
  toString(): string {
    return textOf(this.pieces);
  }
}

export function print(value: unknown, context: Context): Printed {
  if (value instanceof Raw) return new Printed(value.captured ?? [{ kind: 'raw', text: value.data.text }]);
  if (value instanceof Marked) return new Printed([value.data]);
  const words = renderingOf(context).target === 'shell' ? wordsOf(value) : undefined;
  return new Printed([{ kind: 'data', text: toText(value), words }]);
}

export class PieceEmitter implements Emitter {
  readonly pieces: Piece[] = [];
  buffer = '';

  constructor(private readonly context: Context) {}

  write(written: unknown): void {
    if (written instanceof Printed) written.pieces.forEach((piece) => this.#add(piece));
    else if (written !== '') this.#add({ kind: 'literal', text: toText(written) });
  }

  #add(piece: Piece): void {
    this.context.memoryLimit.use(piece.text.length + PIECE_COST);
    this.buffer += piece.text;
    const last = this.pieces.at(-1);
    if (last?.kind === 'literal' && piece.kind === 'literal') last.text += piece.text;
    else this.pieces.push({ ...piece });
  }
}

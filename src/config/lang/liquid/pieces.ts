/** The syntax that the rendered text will be read as. */
export type Target = 'text' | 'shell' | 'json' | 'url';

/** What an output put into the text. */
export interface DataPiece {
  kind: 'data';
  text: string;
  /** Set when the author escaped `text` for the target already: what it would be had they not. */
  unescaped?: string;
  /** Set for a list, which a shell takes as one word an item. */
  words?: string[];
}

/** A `literal` is the author's own text. A `raw` is an output that the author wants read as syntax. */
export type Piece = { kind: 'literal' | 'raw'; text: string } | DataPiece;

export const joinPieces = (pieces: readonly Piece[]): string => pieces.map(({ text }) => text).join('');

/** A part of Visor itself has failed. Unlike a fault in the user's expression, it must never pass for "false". */
export class Breakdown extends Error {
  override readonly name = 'Breakdown';
}

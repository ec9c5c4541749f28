/** A person has been asked, and will answer after this run has ended. */
export class Paused extends Error {
  override readonly name = 'Paused';
}

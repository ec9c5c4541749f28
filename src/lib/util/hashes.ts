import { createHash } from 'node:crypto';

export const sha256 = (text: string): Buffer => createHash('sha256').update(text).digest();

/** A 96-bit hash: short enough to store thousands, and long enough that nobody can find a collision. */
export const hashOf = (...parts: unknown[]): string =>
  sha256(JSON.stringify(parts)).toString('base64url').slice(0, 16);

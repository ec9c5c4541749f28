import { createHash } from 'node:crypto';

export const sha256 = (text: string): Buffer => createHash('sha256').update(text).digest();

/** 96 bits: short enough to store by the thousand, and too long for anyone to find two values that share it. */
export const hashOf = (...parts: unknown[]): string =>
  sha256(JSON.stringify(parts)).toString('base64url').slice(0, 16);

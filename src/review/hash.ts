import { createHash } from 'node:crypto';

/** 96 bits: short enough to store by the thousand, and too long for anyone to find two patches that share it. */
export const hashOf = (...parts: unknown[]): string =>
  createHash('sha256').update(JSON.stringify(parts)).digest('base64url').slice(0, 16);

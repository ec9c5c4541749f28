import { isDictionary } from '../util/values.js';

/** Such as `ENOENT`. */
export const errorCode = (error: unknown): string | undefined =>
  isDictionary(error) && typeof error.code === 'string' ? error.code : undefined;

/** A rejection handler that lets the given system errors pass as undefined. */
export const unless =
  (...codes: string[]) =>
  (error: unknown): undefined => {
    if (!codes.includes(errorCode(error) ?? '')) throw error;
    return undefined;
  };

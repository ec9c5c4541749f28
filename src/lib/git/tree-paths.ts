import { isAbsolute, posix, relative, sep } from 'node:path';

/** The path as trees name it, `''` for the root. Undefined if it is absolute, escapes or is under `.git`. */
export function normalizePath(path: string): string | undefined {
  if (isAbsolute(path) || path.includes('\0')) return undefined;
  const segments = posix
    .normalize(path.replaceAll(sep, '/'))
    .split('/')
    .filter((segment) => segment !== '' && segment !== '.');
  const isForbidden = (segment: string): boolean => segment === '..' || segment.toLowerCase() === '.git';
  return segments.some(isForbidden) ? undefined : segments.join('/');
}

/** The same for an absolute path, seen from `root`. */
export const pathWithin = (root: string, absolute: string): string | undefined =>
  normalizePath(relative(root, absolute));

/** It holds other people's chats and requests. */
export const isServerState = (path: string): boolean => /(^|[\\/])\.visor[\\/]state([\\/]|$)/i.test(path);

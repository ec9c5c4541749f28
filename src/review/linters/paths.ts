import { posix } from 'node:path';
import { groupBy } from '../../lib/util/values.js';
import { decodePercents } from '../../lib/http/urls.js';

export const isAbsolutePath = (path: string): boolean => /^(?:[A-Za-z]:)?[/\\]/.test(path);

/** `/` throughout, and a drive as a top folder, so that one rule serves the output of every system. */
function portable(path: string): string {
  const plain = path.startsWith('file:')
    ? decodePercents(path.replace(/^file:(?:\/\/(?:localhost)?)?/, ''))
    : path;
  return plain
    .replaceAll('\\', '/')
    .replace(/^\/?([a-z]):\//i, (_, drive: string) => `/${drive.toUpperCase()}:/`);
}

/** The path from `root` to what a tool in `cwd` calls `path`. Undefined if that lies outside. */
export function repositoryPath(path: string, root: string, cwd: string): string | undefined {
  const relative = posix.relative(portable(root), posix.resolve(portable(cwd), portable(path)));
  return relative === '..' || relative.startsWith('../') ? undefined : relative;
}

/**
 * Gives a path as `known` spells it. macOS may write an accent apart from its letter, and what a tool prints in a
 * legacy code page loses all its characters beyond ASCII.
 */
export function respeller(known: string[]): (path: string) => string {
  const composed = (path: string): string => path.normalize();
  const garbled = (path: string): string => path.replace(/[^\0-\x7f]+/g, '\ufffd');
  const [byComposed, byGarbled] = [groupBy(known, composed), groupBy(known, garbled)];
  return (path) => {
    const alike = path.includes('\ufffd') ? byGarbled.get(garbled(path)) : byComposed.get(composed(path));
    const [only = path, another] = alike ?? [];
    return another ? path : only;
  };
}

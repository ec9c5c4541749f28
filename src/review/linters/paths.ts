import { posix } from 'node:path';
import { decodePercents } from '../../host/urls.js';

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

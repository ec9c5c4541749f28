import { dirname, relative, resolve } from 'node:path';
import { diskProject, isInside, type Project } from '../../config/project.js';
import { findGitRoot } from '../../lib/git/git.js';

/**
 * The files that a suite's config may read, from wherever the command was started. What the project's root
 * does not have is looked for beside the suite. Outside a repository nothing marks a root, so there the
 * folders of the configs that the suite extends belong to the project too.
 */
export function suiteProject(cwd: string, suitePath: string, extended: string[]): Project {
  const folder = dirname(suitePath);
  const own = diskProject(cwd, suitePath);
  const others = findGitRoot(folder) ? [] : extended.map((path) => diskProject(cwd, path));
  const read = (path: string): Promise<string | undefined> =>
    others.reduce((attempt, other) => attempt.catch(() => other.read(path)), own.read(path));
  return {
    ...own,
    async read(path) {
      const text = await read(path);
      const isElsewhere = isInside(own.root, path) && !isInside(folder, path);
      return text ?? (isElsewhere ? read(resolve(folder, relative(own.root, path))) : undefined);
    },
  };
}

import { dirname, relative, resolve } from 'node:path';
import { diskProject, isInside, type Project } from '../../config/project.js';
import { findGitRoot } from '../../lib/git/git.js';

/**
 * The files that a suite's config may read, from wherever the command was started. What the project's root
 * does not have is looked for beside the suite. Outside a repository nothing marks a root, so there the
 * folders of the configs that the suite extends belong to the project too.
 */
export function createSuiteProject(cwd: string, suitePath: string, extended: string[]): Project {
  const folder = dirname(suitePath);
  const project = diskProject(cwd, suitePath);
  const others = findGitRoot(folder) ? [] : extended.map((path) => diskProject(cwd, path));
  const read = (path: string): Promise<string | undefined> =>
    others.reduce((attempt, other) => attempt.catch(() => other.read(path)), project.read(path));
  return {
    ...project,
    async read(path) {
      const text = await read(path);
      const isOutsideSuiteFolder = isInside(project.root, path) && !isInside(folder, path);
      return text ?? (isOutsideSuiteFolder ? read(resolve(folder, relative(project.root, path))) : undefined);
    },
  };
}

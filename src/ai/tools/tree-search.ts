/** Resolves the paths and globs that a model gives to Read, Glob and Grep. */
import { isAbsolute, join, posix, resolve } from 'node:path';
import picomatch from 'picomatch';
import type { Tree } from '../../lib/domain/tree.js';
import { pathWithin } from '../../lib/git/trees.js';
import { runWithTimeLimit } from '../../lib/os/time-limit.js';
import { isDependencyPath, type Dependencies } from './dependencies.js';

export interface TreeRoots {
  /** Absolute paths under this folder are accepted. */
  root: string;
  extraRoots: { path: string; tree: Tree }[];
  /** Those of the main tree. */
  dependencies?: Dependencies;
  /** Reads a file of the main tree as it was before the change. `note` qualifies the answer. */
  readBefore?: (path: string) => Promise<{ bytes?: Uint8Array; note?: string }>;
}

/** A file or folder of one tree. */
export interface TreePath extends Pick<TreeRoots, 'dependencies' | 'readBefore'> {
  tree: Tree;
  path: string;
  /** Formats a path of this tree so that the model can pass it back to the tools. */
  display(path: string): string;
}

export type PathResolver = (path: string) => TreePath;

const GLOB_TIME_MS = 2000;

export function createPathResolver(tree: Tree, { root, extraRoots, ...ofMain }: TreeRoots): PathResolver {
  const absoluteOf = (path: string): string => resolve(root, path);
  const extras = extraRoots.map((extra) => ({ folder: absoluteOf(extra.path), tree: extra.tree }));
  const main = { folder: resolve(root), tree };
  const innermostFirst = [main, ...extras].sort((a, b) => b.folder.length - a.folder.length);

  return (requested) => {
    for (const owner of innermostFirst) {
      const path = pathWithin(owner.folder, absoluteOf(requested));
      if (path === undefined) continue;
      return {
        ...(owner === main && ofMain),
        tree: owner.tree,
        path,
        display: (file) => (owner === main ? file : join(owner.folder, file)),
      };
    }
    const others = extras.length ? `, or one under ${extras.map(({ folder }) => folder).join(' or ')}` : '';
    throw new Error(
      `${requested} is outside the repository or inside .git. Give a path relative to the repository root${others}.`,
    );
  };
}

/** The same path among the installed dependencies, if they have it. */
export async function inDependencies(target: TreePath): Promise<TreePath | undefined> {
  const found = await target.dependencies?.find(target.path);
  return found && { ...target, ...found };
}

export const dependencyAdvice = async ({ path, dependencies }: TreePath): Promise<string | undefined> =>
  isDependencyPath(path) ? (dependencies?.advise(path) ?? 'No dependencies are installed here.') : undefined;

const filesAt = async ({ tree, path }: TreePath): Promise<string[]> =>
  (await tree.list()).filter((file) => !path || file === path || file.startsWith(`${path}/`));

/** The files at or under `path` that match `glob`, in the tree's order. */
export async function selectFiles(
  resolver: PathResolver,
  path = '',
  glob?: string,
): Promise<{ target: TreePath; files: string[] }> {
  if (glob && (isAbsolute(glob) || glob.startsWith('../'))) {
    const { base, glob: rest } = picomatch.scan(glob);
    return selectFiles(resolver, isAbsolute(base) ? base : posix.join(path, base), rest && `./${rest}`);
  }
  const asked = resolver(path);
  const tracked = await filesAt(asked);
  const installed = tracked.length === 0 ? await inDependencies(asked) : undefined;
  const [target, inside] = installed ? [installed, await filesAt(installed)] : [asked, tracked];
  const prefix = target.path && `${target.path}/`;
  if (inside.length === 0 && target.path) {
    const advice = (await dependencyAdvice(asked)) ?? 'Leave out "path" to look everywhere.';
    throw new Error(`There is no file or folder ${path}, or git ignores it. ${advice}`);
  }
  if (!glob) return { target, files: inside };

  const files = runWithTimeLimit(GLOB_TIME_MS, () => {
    const matches = picomatch(anyDepth(withLiteralParentheses(glob)), { dot: true });
    // Models write a pattern relative to `path` as often as relative to the root, so both are tried.
    const fromRoot = (file: string): boolean =>
      !glob.startsWith('!') && !glob.startsWith('./') && matches(file);
    return inside.filter(
      (file) => matches(file.slice(prefix.length) || posix.basename(file)) || fromRoot(file),
    );
  });
  if (!files) throw new Error('The glob takes too long to match. Use fewer wildcards.');
  const { base } = picomatch.scan(glob);
  if (files.length === 0 && !path && isDependencyPath(base) && !glob.startsWith('!'))
    return selectFiles(resolver, base, glob);
  return { target, files };
}

/** As in .gitignore, a pattern with no slash is about file names in any folder. */
const anyDepth = (glob: string): string => (glob.includes('/') ? glob : glob.replace(/^(!(?!\())?/, '$&**/'));

/** Web frameworks name folders like `(shop)`, which picomatch would take for a group. */
const withLiteralParentheses = (glob: string): string => glob.replace(/(?<=^|\/)\(([\w.-]+)\)/g, '\\($1\\)');

/** Resolves the paths and globs that a model gives to Read, Glob and Grep. */
import { isAbsolute, join, posix, resolve } from 'node:path';
import picomatch from 'picomatch';
import type { Tree } from '../../lib/domain/tree.js';
import { pathWithin } from '../../lib/git/trees.js';
import { runWithTimeLimit } from '../../lib/os/time-limit.js';

export interface TreeRoots {
  /** Absolute paths under this folder are accepted. */
  root: string;
  extraRoots: { path: string; tree: Tree }[];
}

/** A file or folder of one tree. */
export interface TreePath {
  tree: Tree;
  path: string;
  /** Formats a path of this tree so that the model can pass it back to the tools. */
  display(path: string): string;
}

export type PathResolver = (path: string) => TreePath;

const GLOB_TIME_MS = 2000;

export function createPathResolver(tree: Tree, { root, extraRoots }: TreeRoots): PathResolver {
  const absoluteOf = (path: string): string => resolve(root, path);
  const extras = extraRoots.map((extra) => ({ folder: absoluteOf(extra.path), tree: extra.tree }));
  const main = { folder: resolve(root), tree };
  const innermostFirst = [main, ...extras].sort((a, b) => b.folder.length - a.folder.length);

  return (requested) => {
    for (const owner of innermostFirst) {
      const path = pathWithin(owner.folder, absoluteOf(requested));
      if (path === undefined) continue;
      return {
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
  const target = resolver(path);
  const prefix = target.path && `${target.path}/`;
  const inside = (await target.tree.list()).filter((file) => file === target.path || file.startsWith(prefix));
  if (inside.length === 0 && target.path) {
    throw new Error(
      `There is no file or folder ${path}, or git ignores it. Leave out "path" to look everywhere.`,
    );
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
  return { target, files };
}

/** As in .gitignore, a pattern with no slash is about file names in any folder. */
const anyDepth = (glob: string): string => (glob.includes('/') ? glob : glob.replace(/^(!(?!\())?/, '$&**/'));

/** Web frameworks name folders like `(shop)`, which picomatch would take for a group. */
const withLiteralParentheses = (glob: string): string => glob.replace(/(?<=^|\/)\(([\w.-]+)\)/g, '\\($1\\)');

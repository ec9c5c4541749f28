import type { Tree } from '../../lib/domain/tree.js';
import { groupBy } from '../../lib/util/values.js';

/** Combines trees into one. Each of `subtrees` is the subfolder of its name, and `rest` has all other paths. */
export function joinTrees(rest: Tree, subtrees: Map<string, Tree>): Tree {
  const prefixOf = (path: string): string => {
    const [name = ''] = path.split('/');
    return subtrees.has(name) ? `${name}/` : '';
  };
  const treeAt = (prefix: string): Tree => subtrees.get(prefix.slice(0, -1)) ?? rest;
  return {
    read: (path) => treeAt(prefixOf(path)).read(path.slice(prefixOf(path).length)),

    async list() {
      const subtreeLists = [...subtrees].map(async ([name, tree]) =>
        (await tree.list()).map((path) => `${name}/${path}`),
      );
      const [restPaths, ...subtreePaths] = await Promise.all([rest.list(), ...subtreeLists]);
      return [...restPaths.filter((path) => !prefixOf(path)), ...subtreePaths.flat()].sort();
    },

    async *readAll(paths) {
      for (const [prefix, group] of groupBy(paths, prefixOf)) {
        for await (const file of treeAt(prefix).readAll(group.map((path) => path.slice(prefix.length))))
          yield { ...file, path: prefix + file.path };
      }
    },
  };
}

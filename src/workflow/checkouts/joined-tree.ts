import type { Tree } from '../../lib/domain/tree.js';
import { groupBy } from '../../lib/util/values.js';

/** A folder in which each of `members` answers for the subfolder of its name, and `rest` for all else. */
export function joinedTree(rest: Tree, members: Map<string, Tree>): Tree {
  const prefixOf = (path: string): string => {
    const [name = ''] = path.split('/');
    return members.has(name) ? `${name}/` : '';
  };
  const treeAt = (prefix: string): Tree => members.get(prefix.slice(0, -1)) ?? rest;
  return {
    read: (path) => treeAt(prefixOf(path)).read(path.slice(prefixOf(path).length)),

    async list() {
      const inMembers = [...members].map(async ([name, tree]) =>
        (await tree.list()).map((path) => `${name}/${path}`),
      );
      const [loose, ...listed] = await Promise.all([rest.list(), ...inMembers]);
      return [...loose.filter((path) => !prefixOf(path)), ...listed.flat()].sort();
    },

    async *readAll(paths) {
      for (const [prefix, group] of groupBy(paths, prefixOf)) {
        for await (const file of treeAt(prefix).readAll(group.map((path) => path.slice(prefix.length))))
          yield { ...file, path: prefix + file.path };
      }
    },
  };
}

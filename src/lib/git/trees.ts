import type { Tree } from '../domain/tree.js';
import { normalizePath } from './tree-paths.js';

export { commitTree, readBlobs } from './commit-tree.js';
export { normalizePath } from './tree-paths.js';
export { workingTree } from './working-tree.js';

export function textTree(files: Record<string, string>): Tree {
  const texts = new Map<string, string>();
  for (const [name, text] of Object.entries(files)) {
    const path = normalizePath(name);
    if (path) texts.set(path, text);
  }
  const bytesOf = (path: string): Uint8Array | undefined => {
    const text = texts.get(normalizePath(path) ?? '');
    return text === undefined ? undefined : Buffer.from(text);
  };
  return {
    read: async (path) => bytesOf(path),
    list: async () => [...texts.keys()].sort(),
    async *readAll(paths) {
      for (const path of paths) yield { path, bytes: bytesOf(path) };
    },
  };
}

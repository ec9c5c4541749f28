// Names the chunks of a bundle after the code in them. ncc only numbers them, and has no setting for that.
import { isAbsolute, relative } from 'node:path';

/** `review/scan/scan.js` gives `review-scan`, and a file of a package gives the package's name. */
function nameOfFile(path, root) {
  const [, inPackage] = /.*node_modules\/@?((?<=@)[^/]+\/[^/]+|[^/]+)/.exec(path.replaceAll('\\', '/')) ?? [];
  const parts = (inPackage ?? relative(root, path).replace(/\.js$/, '')).split(/[\\/]/);
  return [...new Set(inPackage ? ['npm', ...parts] : parts)].join('-');
}

/** The module that an `import()` asks for, or else the largest package or file in the chunk. */
function nameOfChunk(chunk, { chunkGraph, moduleGraph }, root) {
  const modules = chunkGraph.getChunkModules(chunk);
  const imported = modules.filter((module) =>
    [...moduleGraph.getIncomingConnections(module)].some(({ dependency }) => dependency?.type === 'import()'),
  );
  const sizes = new Map();
  for (const module of imported.length > 0 ? imported : modules) {
    // Webpack joins most modules to the one that imports them.
    const { resource = '' } = module.rootModule ?? module;
    if (!isAbsolute(resource)) continue;
    const name = nameOfFile(resource, root);
    sizes.set(name, (sizes.get(name) ?? 0) + module.size());
  }
  return [...sizes.keys()].sort().sort((a, b) => sizes.get(b) - sizes.get(a))[0] ?? 'shared';
}

/** Maps the id of each chunk that loads on demand to its name. `root` is the folder of the compiled source. */
export function chunkNames(compilation, root) {
  const chunks = [...compilation.chunks].filter((chunk) => !chunk.canBeInitial()).sort((a, b) => a.id - b.id);
  const counts = new Map();
  return Object.fromEntries(
    chunks.map((chunk) => {
      const name = nameOfChunk(chunk, compilation, root);
      counts.set(name, (counts.get(name) ?? 0) + 1);
      return [chunk.id, counts.get(name) > 1 ? `${name}-${counts.get(name)}` : name];
    }),
  );
}

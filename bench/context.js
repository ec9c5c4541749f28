// The code index alone, run from source. The time is that of the index; the memory is that of the whole process.
import { join } from 'node:path';
import { node, repositoryOf, writeFiles } from './measure.js';

const pathOf = (n) => `src/part${n % 100}/file${n}.ts`;

/** About 100 lines. Every file has a `run`, and calls into the file before it and into the first. */
function source(n, factor) {
  const imports = [...new Set([0, n - 1])].filter((other) => other >= 0 && other < n);
  const steps = Array.from(
    { length: 12 },
    (_, step) => `  total += order.items[${step}]?.price ?? 0;\n`,
  ).join('');
  const total = (name, result) =>
    `export function ${name}(order: Order): number {\n  let total = 0;\n${steps}  return ${result};\n}\n`;
  return [
    ...imports.map((other) => `import { totalOf${other} } from '../part${other % 100}/file${other}.js';`),
    total(`totalOf${n}`, `total * ${factor}`),
    total('run', `total + ${factor}`),
    ...[1, 2, 3, 4].map((part) =>
      total(`part${part}Of${n}`, imports.map((other) => `totalOf${other}(order)`).join(' + ') || 0),
    ),
  ].join('\n');
}

const repositories = new Map();

function repository(size, changed) {
  const files = (count, factor) =>
    Object.fromEntries(Array.from({ length: count }, (_, n) => [pathOf(n), source(n, factor)]));
  const { root, git } = repositoryOf(files(size, 1));
  writeFiles(root, files(changed, 2));
  git('commit', '-q', '-a', '-m', 'Double the totals');
  // A clone has its objects in a pack.
  git('repack', '-a', '-d', '-q');
  return root;
}

function probe(tree, task, size, changed) {
  const key = `${size} ${changed}`;
  if (!repositories.has(key)) repositories.set(key, repository(size, changed));
  return async () => {
    const { mib, result } = await node(
      [join(import.meta.dirname, 'context-probe.js'), tree, task],
      repositories.get(key),
    );
    return { mib, ms: Number(result.stdout) };
  };
}

export const CONTEXT_CASES = ['commit', 'working'].flatMap((tree) => [
  { name: `context for 20 of 1,000 files, ${tree} tree`, prepare: () => probe(tree, 'context', 1000, 20) },
  {
    name: `context for 20 of 10,000 files, ${tree} tree`,
    tenfoldOf: `context for 20 of 1,000 files, ${tree} tree`,
    ms: 2000,
    mib: 250,
    prepare: () => probe(tree, 'context', 10_000, 20),
  },
  { name: `dependencies of 300 files, ${tree} tree`, prepare: () => probe(tree, 'dependencies', 300, 300) },
  {
    name: `dependencies of 3,000 files, ${tree} tree`,
    tenfoldOf: `dependencies of 300 files, ${tree} tree`,
    prepare: () => probe(tree, 'dependencies', 3000, 3000),
  },
]);

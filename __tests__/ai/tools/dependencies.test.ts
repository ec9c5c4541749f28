import { realpathSync, symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { installedDependencies } from '../../../src/ai/tools/dependencies.js';
import { repositoryTools } from '../../../src/ai/tools/repository.js';
import { openGit } from '../../../src/lib/git/git.js';
import { workingTree } from '../../../src/lib/git/trees.js';
import { cleanEnv, scratchDir, scratchRepo, writeFiles } from '../../support/scratch.js';

const PNPM = 'node_modules/.pnpm/pad@1.0.0/node_modules';
const PYTHON = '.venv/lib/python3.12/site-packages';
const SOURCES = [
  'node_modules/left/lib/a.js',
  'web/node_modules/@ui/kit/a.js',
  `${PNPM}/pad/a.js`,
  `${PYTHON}/flask/app.py`,
  'vendor/acme/a.php',
];
const PRIVATE = [
  '.env',
  'private/notes.txt',
  'private/vendor/a.txt',
  'private/lib/python3/site-packages/a.py',
  '.venv/pyvenv.cfg',
  'node_modules/.cache/a.js',
  'node_modules/left/.npmrc',
  'node_modules/left/prod.env',
  'node_modules/left/tls.pem',
  'vendor/auth.json',
  'web/vendor/local.php',
  'web/vendor/kit/local.php',
];

function checkout() {
  const repo = scratchRepo({
    '.gitignore': 'node_modules\n.venv\n/vendor/\nlocal.php\nprivate\n.env\n',
    'web/vendor/kit/a.php': '',
    'web/package.json': '{}',
    'web/a.js': 'own source',
  });
  const root = realpathSync(repo.root);
  writeFiles(
    root,
    Object.fromEntries([
      ...SOURCES.map((path) => [path, 'source']),
      ...PRIVATE.map((path) => [path, 'SECRET']),
    ]),
  );
  const links = {
    pad: '.pnpm/pad@1.0.0/node_modules/pad',
    web: '../web',
    ignored: '../private',
    outside: scratchDir({ 'a.js': 'SECRET' }),
    'left/env.js': '../../.env',
    'left/rc.js': '.npmrc',
    'left/git.js': '../../.git/config',
  };
  for (const [name, target] of Object.entries(links)) symlinkSync(target, join(root, 'node_modules', name));
  const git = openGit(root, cleanEnv);
  const tree = workingTree(root, git);
  const tools = repositoryTools(tree, {
    root,
    extraRoots: [],
    dependencies: installedDependencies(root, git, tree),
  });
  return Object.fromEntries(
    tools.map((tool) => [tool.name, (args) => tool.call(args, new AbortController().signal)]),
  );
}

test('installed source is read, and searched only when asked for', async () => {
  const { Read, Grep, Glob } = checkout();
  for (const path of [...SOURCES, 'node_modules/pad/a.js']) expect(await Read({ path })).toBe('1\tsource');
  expect(await Read({ path: 'node_modules/web/a.js' })).toBe('1\town source');
  expect(await Grep({ pattern: 'source' })).toBe('web/a.js:1:own source');
  expect(await Grep({ pattern: 'source', path: 'node_modules/pad' })).toBe('node_modules/pad/a.js:1:source');
  expect(await Glob({ pattern: 'node_modules/left/**' })).toBe('node_modules/left/lib/a.js');
});

test('nothing else that is ignored is read', async () => {
  const { Read, Grep } = checkout();
  const linked = [
    'ignored/notes.txt',
    'ignored/vendor/a.txt',
    'outside/a.js',
    'left/env.js',
    'left/rc.js',
    'left/git.js',
    '../.env',
  ];
  for (const path of [...PRIVATE, ...linked.map((name) => `node_modules/${name}`)])
    await expect(Read({ path })).rejects.toThrow('There is no file');
  for (const path of ['node_modules', 'vendor'])
    expect(await Grep({ pattern: 'SECRET', path })).toBe('No matches.');
  for (const path of ['node_modules/ignored', 'node_modules/outside'])
    await expect(Grep({ pattern: 'SECRET', path })).rejects.toThrow('There is no file');
});

test('a missing path leads to the package', async () => {
  const { Read, Glob } = checkout();
  await expect(Read({ path: 'node_modules/left/src/a.js' })).rejects.toThrow(
    /node_modules\/left holds: .*lib/,
  );
  await expect(Read({ path: 'node_modules/left' })).rejects.toThrow('is a folder');
  await expect(Read({ path: 'node_modules/@ui/kit/a.js' })).rejects.toThrow(
    'installed at web/node_modules/@ui/kit',
  );
  await expect(Glob({ pattern: '*', path: 'site-packages/flask' })).rejects.toThrow(
    `installed at ${PYTHON}/flask`,
  );
  await expect(Read({ path: 'node_modules/gone/a.js' })).rejects.toThrow(
    'No readable copy of gone is installed',
  );
});

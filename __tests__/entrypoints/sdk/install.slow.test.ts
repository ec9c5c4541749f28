/** The package as npm installs it: offline, with an empty cache, and outside the checkout. */
import { execFile, spawn } from 'node:child_process';
import { once } from 'node:events';
import { cpSync, existsSync, readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { promisify } from 'node:util';
import { PROJECT_ROOT } from '../../support/cli.js';
import { cleanEnv, scratchDir, scratchRepo, writeFiles } from '../../support/scratch.js';
import { until } from '../../support/until.js';

const run = (cwd, program, args, env = {}) =>
  promisify(execFile)(program, args, { cwd, env: { ...cleanEnv, ...env } });

/** Offline, any dependency would fail the install. Any script that ran would announce itself on stdout. */
async function npm(cwd, ...args) {
  const flags = ['--offline', '--no-audit', '--no-fund', '--no-update-notifier', '--foreground-scripts'];
  const home = scratchDir();
  const { stdout } = await run(cwd, 'npm', [...args, ...flags], { HOME: home, npm_config_cache: home });
  expect(stdout).not.toMatch(/^> /m);
  return stdout.trim();
}

const filesUnder = (folder) => readdirSync(folder, { recursive: true }).sort();

const sources = {};
const project = scratchDir({ 'package.json': '{}' });

beforeAll(async () => {
  const repo = scratchRepo();
  const names = ['ls-files', '-z', '--cached', '--others', '--exclude-standard'];
  const { stdout } = await run(PROJECT_ROOT, 'git', names);
  for (const name of stdout.split('\0').filter((name) => name && existsSync(join(PROJECT_ROOT, name))))
    cpSync(join(PROJECT_ROOT, name), join(repo.root, name));
  repo.commit();
  sources.git = `git+${pathToFileURL(repo.root).href}`;
  const folder = scratchDir();
  sources.tarball = join(folder, await npm(repo.root, 'pack', '--pack-destination', folder));
  await npm(project, 'install', sources.tarball);
}, 180_000);

async function install(source, scope) {
  const folder = scratchDir({ 'package.json': '{}' });
  const isGlobal = scope === 'globally';
  await npm(folder, 'install', sources[source], ...(isGlobal ? ['--global', '--prefix', folder] : []));
  const modules = join(folder, isGlobal ? 'lib/node_modules' : 'node_modules');
  return { modules, bin: join(folder, isGlobal ? 'bin/visor' : 'node_modules/.bin/visor') };
}

test.each([
  ['tarball', 'locally'],
  ['tarball', 'globally'],
  ['git', 'locally'],
  ['git', 'globally'],
])(
  'from a %s source, %s, it is only dist/ and the manual, and `visor review` works',
  async (source, scope) => {
    const { modules, bin } = await install(source, scope);
    const installedAt = join(modules, 'visor');
    expect(readdirSync(modules).filter((name) => !name.startsWith('.'))).toEqual(['visor']);
    expect(readdirSync(installedAt)).toEqual([
      'LICENSE',
      'README.md',
      'action.yml',
      'dist',
      'docs',
      'package.json',
    ]);
    expect(filesUnder(join(installedAt, 'docs'))).toEqual(
      filesUnder(join(PROJECT_ROOT, 'docs')).filter((name) => name.endsWith('.md')),
    );
    expect(filesUnder(join(installedAt, 'dist'))).toEqual(filesUnder(join(PROJECT_ROOT, 'dist')));

    const repo = scratchRepo({ 'a.json': '{}\n' });
    repo.write({ 'a.json': '{,}\n' });
    await expect(run(repo.root, bin, ['review'])).rejects.toMatchObject({
      code: 1,
      stdout: expect.stringContaining('a.json:1'),
    });
  },
);

test('a script step, `visor test` and `visor serve` work from the installed package', async () => {
  const bin = join(project, 'node_modules/.bin/visor');
  const steps = { sum: { type: 'script', content: '({ total: 1 + 2 })' } };
  const expected = {
    calls: [{ step: 'sum', exactly: 1 }],
    outputs: [{ step: 'sum', path: 'total', equals: 3 }],
  };
  const cwd = scratchDir({
    '.visor.yaml': JSON.stringify({ version: '1.0', steps }),
    '.visor.tests.yaml': JSON.stringify({
      version: '1.0',
      extends: '.visor.yaml',
      tests: { cases: [{ name: 'adds', event: 'manual', expect: expected }] },
    }),
    'hook.yaml': JSON.stringify({
      version: '1.0',
      http_server: { enabled: true },
      steps: {
        hook: { type: 'http_input', endpoint: '/hook' },
        tell: { type: 'log', depends_on: 'hook', message: 'Heard {{ outputs.hook.word }}.' },
      },
    }),
  });
  expect(JSON.parse((await run(cwd, bin, ['--output', 'json'])).stdout).sum[0].output.total).toBe(3);
  expect((await run(cwd, bin, ['test'])).stdout).toContain('1 passed');

  const args = ['serve', '--config', 'hook.yaml', '--host', '127.0.0.1', '--port', '0'];
  const server = spawn(bin, args, { cwd, env: cleanEnv });
  const exited = once(server, 'exit');
  let log = '';
  server.stderr.on('data', (text) => (log += text));
  try {
    const [, url] = await until(() => /Listening on (http\S+)[^]*Visor is ready/.exec(log));
    const headers = { 'content-type': 'application/json' };
    await fetch(`${url}/hook`, { method: 'POST', headers, body: '{"word": "you"}' });
    await until(() => log.includes('Heard you.'));
  } finally {
    server.kill();
  }
  expect(await exited).toEqual([0, null]);
});

const PROGRAM = `
  import { loadConfig, resolveChecks, type VisorConfig } from 'visor';
  import { runChecks, type AnalysisResult } from 'visor/sdk';

  const steps = { a: { type: 'script', content: 'throw new Error("no")' } };
  void loadConfig({ version: '1.0', steps }).then(async (config: VisorConfig) => {
    const result: AnalysisResult = await runChecks({ config, checks: resolveChecks(['a'], config) });
    // @ts-expect-error: the types are not \`any\`.
    result.nothing;
    console.log(result.executionStatistics.failedExecutions);
  });`;

// Node can `require` an ES module from 20.19 on, as long as none of its imports has an `await` at the top.
const canRequire = process.features.require_module;

test.each([
  ['main.mts', { module: 'nodenext' }],
  ['main.mts', { module: 'esnext', moduleResolution: 'bundler' }],
  ...(canRequire ? [['main.cts', { module: 'nodenext' }]] : []),
])('%s compiles against the library with %j, runs, and ends by itself', async (file, modules) => {
  const compilerOptions = { strict: true, skipLibCheck: false, target: 'es2022', types: [], ...modules };
  // The standard library is not ours to check, and takes most of the time.
  const tsconfig = { files: [file], compilerOptions: { ...compilerOptions, skipDefaultLibCheck: true } };
  writeFiles(project, { [file]: PROGRAM, 'tsconfig.json': JSON.stringify(tsconfig) });
  const node = (...args) => run(project, process.execPath, args);
  await node(join(PROJECT_ROOT, 'node_modules/typescript/bin/tsc'));
  expect(await node(file.replace(/ts$/, 'js'))).toEqual({ stdout: '1\n', stderr: '' });
});

test('npm has no cause to build a clone', () => {
  const { scripts, workspaces } = JSON.parse(readFileSync(join(PROJECT_ROOT, 'package.json'), 'utf8'));
  const causes = /^((pre|post)?install|prepare|prepack|build)$/;
  expect([workspaces, Object.keys(scripts).filter((name) => causes.test(name))]).toEqual([undefined, []]);
});

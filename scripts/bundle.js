// Builds dist/: the shared chunks, the two entry files, and the files that they read at run time.
import { minify } from '@swc/core';
import ncc from '@vercel/ncc';
import { execFileSync } from 'node:child_process';
import { cpSync, existsSync, mkdirSync, readdirSync, renameSync, rmSync, writeFileSync } from 'node:fs';
import { dirname, join, resolve } from 'node:path';

const root = resolve(import.meta.dirname, '..');
process.chdir(root);
const compiled = join(root, 'build/js');
const staging = join(root, 'build/dist');

function write(name, content, mode = 0o644) {
  mkdirSync(dirname(join(staging, name)), { recursive: true });
  writeFileSync(join(staging, name), content, { mode });
}

// ncc minifies only the entry, so every file goes through swc instead.
const small = async (code) =>
  (await minify(String(code), { module: true, ecma: 2022, compress: true, mangle: true, keep_classnames: true }))
    .code;

async function bundle(entry, name) {
  const license = `licenses/${name.replace(/\.js$/, '.txt')}`;
  const { code, assets } = await ncc(join(compiled, entry), {
    filename: name,
    esm: true,
    cache: false,
    quiet: true,
    assetBuilds: false,
    target: 'es2022',
    license,
  });
  write(name, await small(code));
  for (const [asset, { source }] of Object.entries(assets)) {
    write(asset, asset.endsWith('.js') ? await small(source) : source);
  }
}

rmSync(join(root, 'build'), { recursive: true, force: true });
execFileSync(
  process.execPath,
  ['node_modules/typescript/bin/tsc', '--noEmit', 'false', '--noCheck', '--outDir', compiled],
  { stdio: 'inherit' },
);
await bundle('lang/sandbox/worker.js', 'sandbox-worker.js');
if (existsSync('defaults')) cpSync('defaults', join(staging, 'defaults'), { recursive: true });

// File by file, so that a test that is running never finds dist/ empty.
mkdirSync('dist', { recursive: true });
for (const name of readdirSync(staging)) {
  rmSync(join('dist', name), { recursive: true, force: true });
  renameSync(join(staging, name), join('dist', name));
}

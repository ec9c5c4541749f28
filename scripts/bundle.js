// Builds dist/: the shared chunks, the three entry files, and the files that they read at run time.
import { minify } from '@swc/core';
import ncc from '@vercel/ncc';
import { execFileSync } from 'node:child_process';
import { cpSync, mkdirSync, readFileSync, renameSync, rmSync, writeFileSync } from 'node:fs';
import { dirname, join, posix, resolve } from 'node:path';
import { chunkNames } from './chunk-names.js';
import { editorSchema, grammarModule, readDeclarations, validatorsModule } from './grammar.js';

const root = resolve(import.meta.dirname, '..');
process.chdir(root);
const compiled = join(root, 'build/js');
const staging = join(root, 'build/dist');

function write(name, content, mode = 0o644) {
  mkdirSync(dirname(join(staging, name)), { recursive: true });
  writeFileSync(join(staging, name), content, { mode });
}

// ncc minifies only the entry, so every file goes through swc instead.
async function small(code, module = true) {
  // One character beyond Latin-1 makes V8 keep a whole file at two bytes a character.
  const asciiOnly = true;
  return (
    await minify(String(code), { module, ecma: 2022, compress: true, mangle: true, format: { asciiOnly } })
  ).code;
}

async function bundle(entry, name, chunkFolder) {
  const { code, assets, stats } = await ncc(join(compiled, entry), {
    filename: name,
    esm: true,
    cache: false,
    quiet: true,
    target: 'es2022',
    license: `licenses/${name.replace(/\.js$/, '.txt')}`,
  });
  const names = chunkNames(stats.compilation, compiled);
  const pathOf = (id) => `${chunkFolder}/${names[id]}.js`;
  // Webpack's runtime has one line that turns a chunk's id into its file name.
  const loader = code.replace(
    `"" + chunkId + ".${name}"`,
    `"${chunkFolder}/" + ${JSON.stringify(names)}[chunkId] + ".js"`,
  );
  if (loader === code) throw new Error(`Could not find where ${name} builds the file name of a chunk.`);
  write(name, await small(loader));

  await Promise.all(
    Object.entries(assets).map(async ([file, { source }]) => {
      if (!file.endsWith(`.${name}`)) return write(file, file.endsWith('.js') ? await small(source) : source);
      const path = pathOf(parseInt(file));
      // src/lib/os/assets.ts finds dist/ by its own URL, so a chunk takes the URL of its entry file.
      const entryUrl = `new URL('${posix.relative(posix.dirname(path), name)}', import.meta.url).href`;
      write(path, await small(String(source).replaceAll('(import.meta.url)', `(${entryUrl})`)));
    }),
  );
}

rmSync(join(root, 'build'), { recursive: true, force: true });
const tscFlags = ['--noEmit', 'false', '--noCheck', '--declaration', '--outDir', compiled];
execFileSync(process.execPath, ['node_modules/typescript/bin/tsc', ...tscFlags], { stdio: 'inherit' });

await bundle('entrypoints/bundle.js', 'main.js', 'chunks');
await bundle('config/lang/js/worker.js', 'sandbox-worker.js', 'chunks/sandbox-worker');
for (const name of ['emscripten-module.cjs', 'emscripten-module.wasm'])
  write(`quickjs/${name}`, readFileSync(`node_modules/@jitl/quickjs-wasmfile-release-sync/dist/${name}`));
write('index.js', "import { startAction } from './main.js';\nawait startAction();\n");
write('cli.js', "#!/usr/bin/env node\nimport { startCli } from './main.js';\nawait startCli();\n", 0o755);
write('sdk.js', "export { loadConfig, resolveChecks, runChecks } from './main.js';\n");
for (const name of ['sdk.d.ts', 'types.d.ts'])
  write(`types/${name}`, readFileSync(join(compiled, 'entrypoints/sdk', name)));

const declarations = await readDeclarations(compiled);
const { suite, ...language } = declarations;
write('grammar.cjs', await small(grammarModule(language), false));
write('suite-grammar.cjs', await small(grammarModule({ suite, types: {} }), false));
write('validators.cjs', await small(await validatorsModule(compiled), false));
write('visor.schema.json', `${JSON.stringify(editorSchema(declarations))}\n`);
const { version } = JSON.parse(readFileSync('package.json', 'utf8'));
write('package.json', `${JSON.stringify({ type: 'module', version })}\n`);
cpSync('defaults', join(staging, 'defaults'), {
  recursive: true,
  filter: (path) => !path.endsWith('.tests.yaml'),
});

rmSync('dist', { recursive: true, force: true });
renameSync(staging, 'dist');

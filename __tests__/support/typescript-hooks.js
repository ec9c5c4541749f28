/** Module hooks that let Node import TypeScript, for the tests and the benchmarks. */
import { transformSync } from '@swc/core';
import { existsSync, readFileSync } from 'node:fs';
import { fileURLToPath } from 'node:url';

const TESTS = new URL('..', import.meta.url).href;
const compiled = new Map();

export function resolve(specifier, context, next) {
  if (!specifier.startsWith('.') || !/\.ts(\?|$)/.test(context.parentURL)) return next(specifier, context);
  const url = new URL(specifier.replace(/\.js$/, '.ts'), context.parentURL);
  if (!existsSync(url)) return next(specifier, context);
  // Support files declare hooks such as `afterEach` as they load, so each test file needs a copy of its own.
  if (url.href.startsWith(TESTS)) url.search = new URL(context.parentURL).search;
  return next(url.href, context);
}

export function load(url, context, next) {
  const filename = url.startsWith('file:') ? fileURLToPath(url) : '';
  // GitHub's workflow parser imports JSON without the attribute that Node asks for.
  if (/workflow-parser.*\.json$/.test(filename))
    return {
      format: 'module',
      source: `export default ${readFileSync(filename, 'utf8')}`,
      shortCircuit: true,
    };
  if (!filename.endsWith('.ts')) return next(url, context);
  if (!compiled.has(filename)) {
    const { code } = transformSync(readFileSync(filename, 'utf8'), {
      filename,
      swcrc: false,
      sourceMaps: 'inline',
      inlineSourcesContent: false,
      jsc: { target: 'es2023', parser: { syntax: 'typescript' } },
    });
    compiled.set(filename, code);
  }
  return { format: 'module', source: compiled.get(filename), shortCircuit: true };
}

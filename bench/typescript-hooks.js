// Lets the benchmarks import the tests' loopback servers, which are TypeScript.
import { transform } from '@swc/core';
import { readFile } from 'node:fs/promises';

export async function resolve(specifier, context, next) {
  const isTypeScript = context.parentURL?.endsWith('.ts') && specifier.startsWith('.');
  return next(isTypeScript ? specifier.replace(/\.js$/, '.ts') : specifier, context);
}

export async function load(url, context, next) {
  if (!url.endsWith('.ts')) return next(url, context);
  const options = { jsc: { target: 'es2022', parser: { syntax: 'typescript' } } };
  const { code } = await transform(await readFile(new URL(url), 'utf8'), options);
  return { format: 'module', source: code, shortCircuit: true };
}

import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { readdirSync, readFileSync, rmSync, symlinkSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { transformSync } from '@swc/core';
import { openMemory } from '../../../src/workflow/memory/store.js';
import { cleanEnv, scratchDir, writeFiles } from '../../support/scratch.js';

const COUNT = `
  import { openMemory } from './src/workflow/memory/store.js';
  const memory = await openMemory({ storage: 'file', file: process.argv[2] }, '.');
  for (let n = 0; n < 15; n++) await memory.append('seen', await memory.increment('count'));
`;
/** Adds a mark to the file, but stops while it holds the lock, until its input ends. */
const HOLD = `
  import { readFile } from 'node:fs/promises';
  import { text } from 'node:stream/consumers';
  import { rewriteFile } from './src/lib/os/rewrite.js';
  const released = text(process.stdin);
  await rewriteFile(process.argv[2], async () => {
    const saved = JSON.parse(await readFile(process.argv[2], 'utf8'));
    console.log('holding');
    await released;
    return { text: JSON.stringify({ ...saved, holder: { done: true } }) };
  });
`;

const programs = scratchDir({ 'package.json': '{"type": "module"}', 'count.js': COUNT, 'hold.js': HOLD });
const children = [];

beforeAll(() => {
  symlinkSync(resolve('node_modules'), join(programs, 'node_modules'));
  for (const folder of ['src/lib/domain', 'src/lib/util', 'src/lib/os', 'src/workflow/memory']) {
    for (const name of readdirSync(folder).filter((entry) => entry.endsWith('.ts'))) {
      const options = { jsc: { target: 'es2022', parser: { syntax: 'typescript' } } };
      const { code } = transformSync(readFileSync(join(folder, name), 'utf8'), options);
      writeFiles(programs, { [join(folder, name.replace(/\.ts$/, '.js'))]: code });
    }
  }
});
afterAll(() => children.forEach((child) => child.kill()));

function start(program, file, cwd) {
  const stdio = ['pipe', 'pipe', 'inherit'];
  const child = spawn(process.execPath, [join(programs, program), file], { cwd, env: cleanEnv, stdio });
  children.push(child);
  return child;
}

const open = (root, file = 'm.json') => openMemory({ storage: 'file', file }, root);

async function lockedFile() {
  const root = scratchDir({ 'm.json': '{"default": {"count": 1}}' });
  const holder = start('hold.js', 'm.json', root);
  await once(holder.stdout, 'data');
  return { root, holder };
}

test.each(['m.json', 'm.csv'])('processes that share %s lose no update', async (file) => {
  const root = scratchDir();
  const exits = await Promise.all([1, 2, 3, 4].map(() => once(start('count.js', file, root), 'exit')));
  expect(exits.map(([code]) => code)).toEqual([0, 0, 0, 0]);
  const { count, seen } = (await open(root, file)).getAll();
  expect([count, new Set(seen).size]).toEqual([60, 60]);
  expect(readdirSync(root)).toEqual([file]);
});

test('the lock of a killed process is recovered', async () => {
  const { root, holder } = await lockedFile();
  holder.kill('SIGKILL');
  await once(holder, 'exit');
  expect(await (await open(root)).increment('count')).toBe(2);
  expect(readdirSync(root)).toEqual(['m.json']);
});

test('a holder whose lock was taken away overwrites nothing, and tries again', async () => {
  const { root, holder } = await lockedFile();
  rmSync(join(root, 'm.json.lock'), { recursive: true });
  await (await open(root)).increment('count');
  holder.stdin.end();
  await once(holder, 'exit');
  const memory = await open(root);
  expect([memory.get('count'), memory.get('done', 'holder')]).toEqual([2, true]);
});

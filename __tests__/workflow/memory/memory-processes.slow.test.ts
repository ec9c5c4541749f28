import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { readdirSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { openMemory } from '../../../src/workflow/memory/store.js';
import { cleanEnv, scratchDir } from '../../support/scratch.js';

const sourceUrl = (path) => new URL(`../../../src/${path}`, import.meta.url);
const COUNT = `
  import { openMemory } from '${sourceUrl('workflow/memory/store.ts')}';
  const memory = await openMemory({ storage: 'file', file: process.argv[2] }, '.');
  for (let n = 0; n < 15; n++) await memory.append('seen', await memory.increment('count'));
`;
/** Adds a mark to the file, but stops while it holds the lock, until its input ends. */
const HOLD = `
  import { readFile } from 'node:fs/promises';
  import { text } from 'node:stream/consumers';
  import { rewriteFile } from '${sourceUrl('lib/os/rewrite-file.ts')}';
  const released = text(process.stdin);
  await rewriteFile(process.argv[2], async () => {
    const saved = JSON.parse(await readFile(process.argv[2], 'utf8'));
    console.log('holding');
    await released;
    return { text: JSON.stringify({ ...saved, holder: { done: true } }) };
  });
`;

const HOOKS = `
  import { register } from 'node:module';
  register('${new URL('../../support/typescript-hooks.js', import.meta.url)}');
`;

const programs = scratchDir({
  'package.json': '{"type": "module"}',
  'count.js': COUNT,
  'hold.js': HOLD,
  'hooks.js': HOOKS,
});
const children = [];

afterAll(() => children.forEach((child) => child.kill()));

function start(program, file, cwd) {
  const stdio = ['pipe', 'pipe', 'inherit'];
  const child = spawn(
    process.execPath,
    ['--import', join(programs, 'hooks.js'), join(programs, program), file],
    { cwd, env: cleanEnv, stdio },
  );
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

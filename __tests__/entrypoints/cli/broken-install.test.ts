import { cpSync } from 'node:fs';
import { join } from 'node:path';
import { PROJECT_ROOT, visor } from '../../support/cli.js';
import { scratchDir, writeFiles } from '../../support/scratch.js';

const step = { type: 'command', exec: 'echo fine' };

test.each([
  ['if', { steps: { a: { ...step, if: '1 < 2' } } }],
  ['fail_if', { steps: { a: { ...step, fail_if: '1 < 2' } } }],
  ['the global fail_if', { fail_if: '1 < 2', steps: { a: step } }],
])('a sandbox that cannot start fails the run, and does not make %s false', async (_key, config) => {
  const installedAt = scratchDir();
  for (const name of ['dist', 'defaults', 'package.json'])
    cpSync(join(PROJECT_ROOT, name), join(installedAt, name), { recursive: true });
  writeFiles(installedAt, { 'dist/sandbox-worker.js': 'process.exit(13);' });
  const cwd = scratchDir({ '.visor.yaml': JSON.stringify({ version: '1.0', ...config }) });

  const { exitCode, stderr } = await visor([], { cwd, installedAt });

  expect(stderr).toContain('The JavaScript sandbox could not start: it exited with code 13');
  expect(exitCode).not.toBe(0);
});

import { runShell } from '../../../src/lib/os/process.js';
import { cleanEnv } from '../../support/scratch.js';

test('a command that prints without end is stopped at the limit', async () => {
  const { stopped, stdout } = await runShell('yes', { cwd: '/', env: cleanEnv });
  expect(stopped).toBe('too-much-output');
  expect(stdout.length).toBeLessThanOrEqual(256 * 2 ** 20);
});

import { main } from '../../../src/entrypoints/cli/main.js';
import { fastClock } from '../../support/clock.js';
import { spawnInProcess } from '../../support/fake-process.js';
import { startModelServer } from '../../support/model-server.js';
import { cleanEnv, scratchRepo } from '../../support/scratch.js';
import { text } from 'node:stream/consumers';

test('on a terminal, the status line has the time and the files that the model has read', async () => {
  const repo = scratchRepo({
    '.visor.yaml': "version: '1.0'\nsteps:\n  quality: { type: ai, schema: code-review, prompt: Review. }\n",
  });
  repo.write({ 'a.js': 'run();\n', 'b.js': 'stop();\n' });
  const clock = fastClock();
  const model = await startModelServer('anthropic', async () => {
    await clock.sleep(120_000);
    return { json: { issues: [] } };
  });
  const child = spawnInProcess(
    (process) => {
      process.stderr.isTTY = true;
      return main(['review'], { process, clock });
    },
    { cwd: repo.root, env: { ...cleanEnv, ...model.env, NO_COLOR: '1' } },
  );
  const [stderr] = await Promise.all([text(child.stderr), text(child.stdout)]);
  await model.close();
  expect(stderr).toMatch(/\[0\/1\] 0:\d\d {2}0\/2 files {2}quality …[^]*\[0\/1\] 2:\d\d {2}2\/2 files/);
});

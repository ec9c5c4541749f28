import { readFileSync } from 'node:fs';
import { openScene } from '../../support/action-scene.js';
import { scratchDir } from '../../support/scratch.js';
import { startTelegram } from '../../support/telegram-server.js';
import { closedLater, SECRET, startServer } from './rig.js';

const stored = (name) => readFileSync(new URL(`stored/${name}`, import.meta.url), 'utf8');

// These files are what a killed server of that format left behind. They are never to be written anew.
test('format 1 opens whole: its queue, its schedules, its paused run and its records', async () => {
  const state = Object.entries(JSON.parse(stored('format-1.json'))).map(([path, value]) => [
    `.visor/state/${path}`,
    value === null ? '' : JSON.stringify(value),
  ]);
  const { github } = await openScene();
  github.openIssue({ title: 'issue' });
  const telegram = await closedLater(startTelegram());
  const server = await startServer(
    scratchDir({ '.visor.yaml': stored('visor.yaml'), ...Object.fromEntries(state) }),
    {
      env: {
        ...telegram.env,
        GITHUB_WEBHOOK_SECRET: SECRET,
        GITHUB_API_URL: github.apiUrl,
        GITHUB_TOKEN: github.tokens.actions,
      },
    },
  );
  await server.idle();

  expect(server.lines('seen').sort()).toEqual(['hook', 'issue', 'tick', 'yes db 1']);
  expect(JSON.parse((await server.command('schedule', 'list', '--json')).stdout)).toMatchObject([
    { status: 'active', next_run_at: '2090-01-01T09:00:00.000Z', inputs: { who: 'stored' } },
    { status: 'completed' },
  ]);
  expect(await server.tasks()).toContainEqual(expect.objectContaining({ message: 'db', state: 'paused' }));
});

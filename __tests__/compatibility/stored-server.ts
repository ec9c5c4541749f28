import { closedLater, SECRET, startServer } from '../entrypoints/server/rig.js';
import { openScene } from '../support/action-scene.js';
import { scratchDir } from '../support/scratch.js';
import { startTelegram } from '../support/telegram-server.js';
import { sampleText } from './samples.js';

/**
 * Starts a server on a sample store, and checks what both samples hold: a schedule's job and a webhook's job that were
 * running, a GitHub delivery that was waiting, a paused chat whose answer was waiting, and two schedules.
 */
export async function resumeStoredServer({ files = {}, env = {} }) {
  const { github } = await openScene();
  github.openIssue({ title: 'issue' });
  const telegram = await closedLater(startTelegram());
  const server = await startServer(scratchDir({ '.visor.yaml': sampleText('server/visor.yaml'), ...files }), {
    env: {
      ...env,
      ...telegram.env,
      GITHUB_WEBHOOK_SECRET: SECRET,
      GITHUB_API_URL: github.apiUrl,
      GITHUB_TOKEN: github.tokens.actions,
    },
  });
  await server.idle();

  expect(server.lines('seen').sort()).toEqual(['hook', 'issue', 'tick', 'yes db 1']);
  expect(JSON.parse((await server.command('schedule', 'list', '--json')).stdout)).toMatchObject([
    { status: 'active', next_run_at: '2090-01-01T09:00:00.000Z', inputs: { who: 'stored' } },
    { status: 'completed', run_count: 1, inputs: { who: 'tick' } },
  ]);
  return server;
}

export const PAUSED_RUN = {
  source: 'telegram',
  message: 'db',
  state: 'paused',
  timeline: [
    { step: 'which', status: 'success' },
    { step: 'count', status: 'success' },
    { step: 'sure', status: 'skipped' },
  ],
};

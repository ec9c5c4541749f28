import { query, startPostgres } from '../support/postgres.js';
import { sampleText } from './samples.js';
import { PAUSED_RUN, resumeStoredServer } from './stored-server.js';

let postgres;
beforeAll(async () => void (postgres = await startPostgres()));
afterAll(() => postgres?.stop());

test('a store in PostgreSQL opens whole: its queue, its schedules, its paused run and its records', async () => {
  const url = await postgres.newDatabase();
  await query(url, sampleText('server/postgres.sql'));
  const server = await resumeStoredServer({ env: { VISOR_DATABASE_URL: url } });

  const runs = Object.fromEntries((await server.tasks()).map((run) => [run.id, run]));
  expect(runs).toMatchObject({
    '0hp9yd9ffvc191b16': {
      source: 'github',
      message: 'finished',
      state: 'completed',
      startedAt: 1797827101184,
    },
    '0hp9yd9nuc8d97595': PAUSED_RUN,
    '0hp9ydbpyjsa25aec': { source: 'schedule', state: 'completed' },
    '0hp9ydbvejcf8518c': { source: 'webhook', state: 'completed' },
  });
});

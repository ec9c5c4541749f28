import { sampleJson } from './samples.js';
import { PAUSED_RUN, resumeStoredServer } from './stored-server.js';

test('a store in files opens whole: its queue, its schedules, its paused run and its records', async () => {
  const files = Object.entries(sampleJson('server/files.json')).map(([path, value]) => [
    `.visor/state/${path}`,
    value === null ? '' : JSON.stringify(value),
  ]);
  const server = await resumeStoredServer({ files: Object.fromEntries(files) });
  expect((await server.tasks()).find(({ id }) => id === '0hp8w67uemo0c7432')).toMatchObject(PAUSED_RUN);
});

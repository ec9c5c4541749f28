/** Histories that once went wrong, cut down to what matters. `playHistory` throws if the oracle objects. */
import { playHistory } from './history-rig.js';

const push = (edit) => ({ type: 'push', edits: [edit] });
const NEW_FILE = 2;

test('a new file keeps its finding when it moves into dist/', async () => {
  const shown = await playHistory({
    events: [push({ edit: 'plant', file: NEW_FILE }), push({ edit: 'moveFile' })],
  });
  expect(shown).toMatchObject({ headlines: ['Changes needed: 1 error'], verdicts: ['CHANGES_REQUESTED'] });
});

test('a comment on a whole file is closed when the file is renamed', async () => {
  const events = [
    push({ edit: 'addNulBytes', step: 'scan', file: NEW_FILE }),
    push({ edit: 'moveFile', at: 2 }),
  ];
  expect((await playHistory({ events })).openThreads).toHaveLength(1);
});

test('a check run that an outage left open is closed after a push that started no run', async () => {
  const add = (trouble) => ({ ...push({ edit: 'addSoundLine', file: 0, at: 0 }), trouble });
  const shown = await playHistory({
    events: [add(), add({ kind: 'outage', from: 16 }), add({ kind: 'noRun' }), add()],
  });
  expect(shown.openChecks).toBe(0);
});

test('a green check run names the finding that the change suppresses', async () => {
  const { headlines } = await playHistory({
    events: [push({ edit: 'plant', step: 'lint', file: NEW_FILE }), push({ edit: 'disable' })],
  });
  expect(headlines).toEqual([expect.stringMatching(/^Looks good/)]);
});

test('a comment on a whole file is closed when its suppressed finding is fixed', async () => {
  const events = [push({ edit: 'toUtf16', step: 'scan' }), push({ edit: 'disable' })];
  expect((await playHistory({ events })).openThreads).toHaveLength(1);
});

test.each(['plant', 'toUtf16'])(
  'after `%s`, a file that grows and moves into dist/ keeps its finding',
  async (edit) => {
    const shown = await playHistory({
      events: [push({ edit }), { type: 'push', edits: [{ edit: 'addHugeLine' }, { edit: 'moveFile' }] }],
    });
    expect(shown).toMatchObject({ headlines: ['Changes needed: 1 error'], verdicts: ['CHANGES_REQUESTED'] });
  },
);

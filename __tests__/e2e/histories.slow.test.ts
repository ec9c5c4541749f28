import fc from 'fast-check';
import { propertyRuns } from '../support/property-runs.js';
import { DEFECTS, EDITS } from './history-files.js';
import { playHistory } from './history-rig.js';

const choice = fc.nat(11);
const step = fc.constantFrom('quality', ...Object.keys(DEFECTS));
const by = fc.constantFrom('maintainer', 'author');
const weighted = (...pairs) => fc.oneof(...pairs.map(([weight, arbitrary]) => ({ weight, arbitrary })));
const record = (fields) => fc.record(fields, { noNullPrototype: true });

const editOf = (edit) => record({ edit, step, file: choice, at: choice, defect: choice });
const edit = editOf(fc.constantFrom('plant', 'fix', 'fixAll', 'addSoundLine', ...Object.keys(EDITS)));
const edits = fc.array(edit, { minLength: 1, maxLength: 2 });

const troubleOf = (...more) =>
  weighted(
    [7, fc.constant(undefined)],
    [4, record({ kind: fc.constantFrom('modelFails', 'modelForgets', 'atOnce', 'brokenConfig') })],
    // `from` counts a run's requests to GitHub.
    [2, record({ kind: fc.constantFrom('cancel', 'outage'), from: fc.integer({ min: 1, max: 25 }) })],
    ...more,
  );
const ofCommand = { trouble: troubleOf([2, fc.constant({ kind: 'modelForgets' })]) };
const ofPush = {
  trouble: troubleOf(
    [1, fc.constant({ kind: 'noRun' })],
    [1, record({ kind: fc.constant('overtaken'), edits })],
  ),
};
const eventOf = (type, fields) => record({ type: fc.constant(type), ...fields });

const event = weighted(
  [8, eventOf('push', { edits, ...ofPush })],
  [2, eventOf('revert', { choice: fc.nat(1), ...ofPush })],
  [1, eventOf('rebase', { edits: fc.array(edit, { maxLength: 1 }), ...ofPush })],
  [2, eventOf('forcePush', { choice: fc.nat(1), ...ofPush })],
  [1, eventOf('empty', ofPush)],
  [3, eventOf('review', ofCommand)],
  [2, eventOf('runStep', { step, ...ofCommand })],
  [1, eventOf('ask', ofCommand)],
  [1, eventOf('reply', { choice, by, givesReason: fc.boolean() })],
  [3, eventOf('resolve', { choice, by })],
  [1, eventOf('unresolve', { choice })],
);

const history = record({
  hasSecondJob: fc.constantFrom(false, false, true),
  mayResolve: fc.boolean(),
  events: fc
    .tuple(
      eventOf('push', { edits: fc.tuple(editOf(fc.constantFrom('plant', 'addSoundLine'))), ...ofPush }),
      fc.array(event, { minLength: 4, maxLength: 8 }),
    )
    .map(([first, rest]) => [first, ...rest]),
});

// Shrinking would play hundreds of histories. The error lists the events, to be cut down and kept in
// history-regressions.slow.test.ts. VISOR_TEST_SEED gives other histories.
const histories = fc.sample(history, {
  seed: Number(process.env.VISOR_TEST_SEED ?? 4),
  // A history takes seconds, so all 32 are played only with VISOR_TEST_ALL_RUNS.
  numRuns: propertyRuns(2) * propertyRuns(16),
  unbiased: true,
});

test.each(histories)(
  'history %# is never falsely green, and ends approved',
  async (each) => {
    await playHistory(each);
  },
  300_000,
);

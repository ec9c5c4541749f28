import { cases, play } from './rig.js';

const list = (length, keys = {}) => ({
  ...{ type: 'script', forEach: true, content: `Array(${length}).fill(0)` },
  ...keys,
});
const mapped = (parent) => ({ type: 'noop', depends_on: parent, fanout: 'map' });
const named = (length, step) => Object.fromEntries(Array.from({ length }, (_, n) => [`s${n}`, step(n)]));

cases({
  'too many items fail the step that gives them, and halt the run': {
    config: { steps: { list: list(100_001), each: mapped('list') } },
    status: { list: 'failed', each: 'run_stopped' },
    rules: ['list/limits/max_items_exceeded'],
    messages: 'With the 100,001 items of "list", the run would have more than 100,000 forEach items.',
  },
  'so do those of a step that repeats itself': {
    config: { steps: { list: list(100_001, { forEach: false }), each: { type: 'noop', forEach: 'list' } } },
    order: 'list',
    rules: ['each/limits/max_items_exceeded'],
  },
  'the items of nested loops add up': {
    config: {
      steps: {
        outer: list(1000),
        inner: list(50_000, { depends_on: 'outer', fanout: 'map' }),
        each: mapped('inner'),
      },
    },
    order: 'outer inner inner',
    rules: ['inner/limits/max_items_exceeded'],
  },
  'items count once for each step that maps them': {
    config: { steps: { list: list(10_000), ...named(51, () => mapped('list')) } },
    order: 'list',
    messages: 'more than 500,000 executions of mapped steps',
  },
  'another pass over a list does not count again': {
    config: {
      steps: { list: list(50_001, { on_success: { goto_js: "loop === 0 ? 'list' : null" } }) },
    },
    order: 'list list',
    rules: [],
  },
});

test('loops that nest too deep are refused before any step runs', async () => {
  const steps = named(21, (n) => list(1, n ? { depends_on: `s${n - 1}`, fanout: 'map' } : {}));
  await expect(play({ steps })).rejects.toThrow(
    /^visor.yaml:1:\d+: error: With "s20", forEach loops nest more/,
  );
});

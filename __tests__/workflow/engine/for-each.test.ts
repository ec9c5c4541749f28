import { setTimeout as sleep } from 'node:timers/promises';
import { cases, play, slow } from './rig.js';

const LIST = `
steps:
  list: { type: script, forEach: true, content: '[1, 2, 3]' }`;

cases({
  'dependents map or reduce by their type, unless they say otherwise': {
    config: `${LIST}
  double: { type: command, depends_on: list, exec: 'echo $(( {{ outputs.list }} * 2 ))' }
  inside: { type: script, depends_on: double, fanout: map, content: "[outputs.list, outputs.double, outputs_raw.list.length, outputs['double-raw'].length].join('')" }
  sum: { type: script, depends_on: double, content: 'outputs.double.reduce((a, b) => a + b)' }
  after: { type: command, depends_on: sum, exec: 'echo {{ outputs.list | size }}' }
  once: { type: command, depends_on: list, reduce: true, exec: 'echo {{ outputs.list }}' }
  log: { type: log, depends_on: list, message: x }
  noop: { type: noop, depends_on: list }
  memory: { type: memory, depends_on: list, operation: list }`,
    counts: { list: 1, double: 3, inside: 3, sum: 1, after: 1, once: 1, log: 1, noop: 1, memory: 1 },
    outputs: { inside: ['1233', '2433', '3633'], sum: 12, after: 3, once: '1 2 3' },
    history: { list: [[1, 2, 3]], double: [2, 4, 6] },
  },
  'null is no item, another value is one, and undefined is an error': {
    config: `
steps:
  none: { type: script, forEach: true, content: 'null' }
  one: { type: script, forEach: true, content: '({ id: 1 })' }
  bad: { type: script, forEach: true, content: 'return' }
  after: { type: command, depends_on: bad, exec: 'true' }`,
    outputs: { none: [], one: [{ id: 1 }] },
    status: { bad: 'failed', after: 'dependency_failed' },
    rules: ['forEach/execution_error'],
  },
  'a failed or skipped item blocks only itself downstream': {
    config: `${LIST}
  first: { type: script, depends_on: list, fanout: map, if: outputs.list !== 1, content: outputs.list, fail_if: output === 2 }
  second: { type: script, depends_on: first, fanout: map, content: outputs.first * 10 }
  look: { type: script, depends_on: second, content: '[outputs.first.issues.length, outputs.first.forEachItems, Object.keys(outputs.first).length]' }`,
    status: { first: 'success' },
    outputs: { first: [null, 2, 3], second: [null, null, 30], look: [1, [null, 2, 3], 3] },
  },
  'a mapped step fails when all its items do': {
    config: `${LIST}
  each: { type: command, depends_on: list, exec: exit 1 }
  sum: { type: noop, depends_on: each }`,
    status: { each: 'failed', sum: 'dependency_failed' },
  },
  'continue_on_failure is weighed item by item': {
    config: `${LIST}
  a: { type: noop, depends_on: list, fanout: map, if: outputs.list > 1 }
  b: { type: noop, depends_on: a, fanout: map, if: false, continue_on_failure: true }
  c: { type: script, depends_on: b, fanout: map, content: outputs.list }`,
    outputs: { c: [null, 2, 3] },
  },
  'an empty list skips mapped steps and on_finish, and reducers see []': {
    config: `
steps:
  list: { type: script, forEach: true, content: '[]', on_finish: { run: [x] } }
  each: { type: command, depends_on: list, exec: 'true' }
  more: { type: command, depends_on: each, exec: 'true' }
  sum: { type: script, depends_on: more, content: '[outputs.list, outputs.more]' }
  x: { type: noop }`,
    order: 'list sum',
    status: { each: 'forEach_empty', more: 'forEach_empty' },
    outputs: { sum: [[], []] },
  },
  'on_init runs once for all items': {
    config: `${LIST}
  prepare: { type: memory, on: [], operation: increment, key: n }
  each: { type: command, depends_on: list, on_init: { run: [prepare] }, exec: 'echo {{ outputs.prepare }}{{ outputs.list }}' }`,
    parallel: 3,
    outputs: { each: [11, 12, 13] },
  },
  'of unrelated loops the first drives, and the others are read at its index': {
    config: `${LIST}
  letters: { type: script, forEach: true, content: "['a', 'b', 'c', 'd']" }
  upper: { type: script, depends_on: letters, fanout: map, content: outputs.letters.toUpperCase() }
  pair: { type: command, depends_on: [list, upper], exec: 'echo {{ outputs.list }}{{ outputs.letters }}{{ outputs.upper }}' }`,
    outputs: { pair: ['1aA', '2bB', '3cC'] },
  },
  'loops nest, and names are looked up from the inside out': {
    config: `${LIST}
  label: { type: script, depends_on: list, fanout: map, content: "'L' + outputs.list" }
  parts: { type: script, depends_on: label, fanout: map, forEach: true, content: "['a', 'b'].slice(0, outputs.list - 1)" }
  leaf: { type: command, depends_on: parts, exec: 'echo {{ outputs.label }}{{ outputs.parts }}' }
  all: { type: script, depends_on: leaf, content: '[outputs.parts, outputs.leaf]' }`,
    outputs: {
      all: [
        [[], ['a'], ['a', 'b']],
        ['L2a', 'L3a', 'L3b'],
      ],
    },
  },
  'the side of a|b that ran drives, also for a loop inside it': {
    config: `${LIST}
  unused: { type: script, forEach: true, if: false, content: '[9]' }
  parts: { type: script, depends_on: 'unused|list', fanout: map, forEach: true, content: '[outputs.list * 2]' }
  leaf: { type: command, depends_on: parts, exec: 'echo {{ outputs.parts }}' }`,
    outputs: { leaf: [2, 4, 6] },
  },
  'a step can repeat itself': {
    config: `
steps:
  names: { type: script, content: "['x', 'y']" }
  byStep: { type: log, forEach: names, message: '{{ item }}' }
  bare: { type: script, depends_on: names, forEach: { items: '{{ outputs.names }}', itemVar: name }, content: name + name }
  json: { type: script, depends_on: names, forEach: { items: '{{ outputs.names | json }}' }, content: item }
  written: { type: script, forEach: { items: [1, { a: 2 }] }, content: item }
  none: { type: noop, forEach: { items: '{{ outputs.absent }}' } }
  next: { type: command, depends_on: bare, exec: 'echo {{ name }}-{{ outputs.bare }}' }`,
    outputs: {
      byStep: [{ text: 'x' }, { text: 'y' }],
      bare: ['xx', 'yy'],
      json: ['x', 'y'],
      written: [1, { a: 2 }],
      next: ['x-xx', 'y-yy'],
    },
    status: { none: 'forEach_empty' },
  },
  'a later pass leaves nothing of the earlier items in the report': {
    config: `
steps:
  list: { type: script, forEach: true, content: 'outputs.history.list ? [] : [1, 2]', on_finish: { goto: list } }
  each: { type: command, depends_on: list, exec: exit 1 }`,
    status: { each: 'forEach_empty' },
    rules: [],
  },
});

describe('on_finish', () => {
  cases({
    'it fires once, after the mapped steps and before those that reduce them': {
      config: `
steps:
  list: { type: script, forEach: true, content: '[1, 2]', on_finish: { run: [{ step: note, with: { seen: '{{ attempt }} {{ loop }} {{ forEach | json }} {{ outputs.b | size }}' } }] } }
  sum: { type: noop, depends_on: a }
  a: { type: noop, depends_on: list, fanout: map, fail_if: outputs.list === 1 }
  b: { type: noop, depends_on: a, fanout: map }
  note: { type: script, content: args.seen }`,
      order: 'list a a b note sum',
      outputs: { note: '1 0 {"items":2,"last_wave_size":2,"last_items":[1,2],"is_parent":true} 2' },
    },
    'not after a failed forEach step': {
      config: `
steps:
  list: { type: script, forEach: true, content: '[1]', fail_if: true, on_finish: { run: [x] } }
  each: { type: command, depends_on: list, exec: 'true' }
  x: { type: noop }`,
      order: 'list',
      status: { each: 'dependency_failed' },
    },
    'a jump back repeats the loop, and its reducer runs once': {
      config: `
steps:
  draft: { type: noop }
  list: { type: script, depends_on: draft, forEach: true, content: '[1, 2]', on_finish: { goto_js: "attempt < 2 ? 'draft' : null" } }
  each: { type: noop, depends_on: list, fanout: map }
  sum: { type: noop, depends_on: each }`,
      order: 'draft list each each draft list each each sum',
    },
    'what it runs gives descendants and items that if skipped another chance': {
      config: `
steps:
  list: { type: script, forEach: true, content: '[1, 2]', on_finish: { run: [open] } }
  each: { type: script, depends_on: list, fanout: map, if: "outputs.list === 2 || memory.has('open')", content: outputs.list }
  gated: { type: noop, depends_on: list, if: "memory.has('open')" }
  behind: { type: noop, depends_on: gated }
  open: { type: memory, operation: set, key: open, value: true }`,
      order: 'list each open each gated behind',
      outputs: { each: [1, 2] },
    },
    'an inner loop finishes once for each outer item, before the outer one does': {
      config: `
steps:
  outer: { type: script, forEach: true, content: '[1, 2]', on_finish: { run: [end] } }
  inner: { type: script, depends_on: outer, fanout: map, forEach: true, content: '[outputs.outer, 0]', on_finish: { run: [part] } }
  leaf: { type: script, depends_on: inner, fanout: map, content: outputs.inner + 1 }
  part: { type: script, content: outputs.leaf }
  end: { type: noop }`,
      order: 'outer inner inner leaf leaf leaf leaf part part end',
      history: {
        part: [
          [2, 1],
          [3, 1],
        ],
      },
    },
    "two loops that each need the other's reducer both end": {
      config: `
steps:
  a: { type: script, forEach: true, content: '[1]', on_finish: { goto_js: 'null' } }
  b: { type: script, forEach: true, content: '[1]', on_finish: { goto_js: 'null' } }
  eachA: { type: noop, depends_on: a, fanout: map }
  eachB: { type: noop, depends_on: b, fanout: map }
  sumA: { type: noop, depends_on: eachA }
  sumB: { type: noop, depends_on: eachB }
  lateA: { type: noop, depends_on: [a, sumB], fanout: map }
  lateB: { type: noop, depends_on: [b, sumA], fanout: map }`,
      status: { lateA: 'success', lateB: 'success' },
    },
    'the loop does not start again while its hook is still running': {
      config: `
steps:
  draft: { type: noop }
  list: { type: script, depends_on: draft, forEach: true, content: '[1]', on_finish: { run_js: "attempt < 2 ? ['draft', 'long'] : []" } }
  long: { type: noop, on: [] }
  other: { type: noop }`,
      parallel: 3,
      mockStep: slow({ other: 500, long: 1000 }),
      order: expect.stringMatching(/long list$/),
    },
  });
});

test.each([
  ['take one slot each', { type: 'command', exec: 'true' }, 4],
  ["keep to the step's own limit", { type: 'command', exec: 'true', max_parallelism: 2 }, 2],
  ['of a script run one at a time', { type: 'script', content: '1', fanout: 'map' }, 1],
  ['of a memory step do too', { type: 'memory', operation: 'list', fanout: 'map' }, 1],
  ['of a question do too', { type: 'human-input' }, 1],
])('items %s, and report in order', async (_, each, most) => {
  const items = [8, 7, 6, 5, 4, 3, 2, 1];
  const seen = { started: [], running: 0, most: 0 };
  async function mockStep(call) {
    if (call.path === 'list') return { output: items };
    const item = call.scope().variables.outputs.list;
    seen.started.push(item);
    seen.most = Math.max(seen.most, ++seen.running);
    await sleep(item * 5);
    seen.running--;
    return { output: item };
  }
  const steps = { list: { type: 'noop', forEach: true }, each: { ...each, depends_on: 'list' } };
  const { history } = await play({ max_parallelism: 4, steps }, { mockStep });
  expect([seen.most, seen.started, history.each]).toEqual([most, items, items]);
});

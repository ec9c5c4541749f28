import { cases } from './rig.js';

const LIST = `
steps:
  list: { type: script, forEach: true, content: "['a', 'b', 'c']" }`;

cases({
  'a failed item is mended and retried in its own scope, and on_success follows once': {
    config: `${LIST}
  each:
    type: script
    depends_on: list
    fanout: map
    content: outputs.list
    fail_if: "output !== 'b' && !memory.has(output)"
    on_fail: { run: [fix], retry: { max: 1 } }
    on_success: { run: [done] }
  next: { type: script, depends_on: each, fanout: map, content: outputs.each }
  fix: { type: memory, operation: set, key: '{{ outputs.list }}', value_js: '[foreach.index, foreach.total]' }
  done: { type: script, content: outputs.each.join('') }`,
    order: 'list each each each fix fix each each done next next next',
    history: {
      each: ['a', 'b', 'c', 'a', 'c'],
      fix: [
        [0, 3],
        [2, 3],
      ],
      done: ['abc'],
    },
    rules: [],
  },
  'a step that the hooks of items run is seen from outside, and reduced once': {
    config: `${LIST}
  each: { type: noop, depends_on: list, fanout: map, fail_if: true, on_fail: { run: [mend, look] } }
  mend: { type: script, depends_on: list, fanout: map, content: outputs.list.toUpperCase() }
  look: { type: script, content: outputs_raw.mend.join() }
  sum: { type: script, depends_on: mend, content: outputs.mend.join() }`,
    parallel: 3,
    history: { look: ['A,,', 'A,B,', 'A,B,C'], sum: ['A,B,C'] },
    outputs: { mend: ['A', 'B', 'C'] },
  },
  'on_success does not follow while an item has failed': {
    config: `${LIST}
  each: { type: noop, depends_on: list, fanout: map, fail_if: "outputs.list === 'a'", on_success: { run: [done] } }
  done: { type: noop }`,
    order: 'list each each each',
  },
  'each item has its own budget, retries and max_runs': {
    config: `${LIST}
  each: { type: noop, depends_on: list, fanout: map, max_runs: 3, fail_if: true, on_fail: { goto: each } }
routing: { max_loops: 2 }`,
    counts: { list: 1, each: 9 },
  },
  'a new pass over the list does not refill them': {
    config: `${LIST}
  each: { type: noop, depends_on: list, fanout: map, fail_if: true, on_fail: { goto: list } }
routing: { max_loops: 2 }`,
    counts: { list: 3, each: 9 },
  },
  "an item's retry and its jump to the forEach step repeat it once": {
    config: `${LIST}
  each:
    type: noop
    depends_on: list
    fanout: map
    fail_if: "outputs.list === 'b' && outputs.history.list.length === 1"
    on_fail: { retry: { max: 1 }, goto: list }`,
    order: 'list each each each list each each each',
  },
  'a jump to a mapped ancestor repeats that item alone': {
    config: `${LIST}
  make: { type: script, depends_on: list, fanout: map, content: 'outputs.list + memory.increment(outputs.list)' }
  check: { type: noop, depends_on: make, fanout: map, fail_if: "outputs.make === 'b1'", on_fail: { goto: make } }
  all: { type: script, depends_on: check, content: outputs.make }`,
    counts: { list: 1, make: 4, check: 4, all: 1 },
    outputs: { all: ['a1', 'b2', 'c1'] },
  },
  "an item's jump cancels that item's descendants": {
    config: `${LIST}
  each: { type: noop, depends_on: list, fanout: map, continue_on_failure: true, fail_if: "outputs.list === 'b'", on_fail: { goto: aside } }
  next: { type: script, depends_on: each, fanout: map, content: outputs.list }
  aside: { type: script, on: [], content: outputs.list }`,
    outputs: { next: ['a', null, 'c'], aside: 'b' },
  },
  'running a mapped step for an item takes that item off the queue': {
    config: `${LIST}
  each: { type: noop, depends_on: list, fanout: map, fail_if: "outputs.list === 'b'", on_fail: { run_js: "['next']" } }
  next: { type: script, depends_on: each, fanout: map, content: outputs.list }`,
    history: { next: ['b', 'a', 'c'] },
    outputs: { next: ['a', 'b', 'c'] },
  },
  'a target that says fanout: map runs for each item, at the cost of one': {
    config: `
routing: { max_loops: 2 }
steps:
  list: { type: script, forEach: true, content: "['a', 'b', 'c']", on_success: { run: [each, once] } }
  each: { type: script, fanout: map, content: outputs.list }
  once: { type: command, exec: 'echo {{ outputs.each }}' }`,
    history: { each: ['a', 'b', 'c'], once: ['a b c'] },
    rules: [],
  },
  'and once when the step failed to give a list': {
    config: `
steps:
  list: { type: command, forEach: true, exec: exit 1, on_fail: { goto: each } }
  each: { type: noop, on: [], fanout: map }`,
    order: 'list each',
  },
  'a reducer that on_success runs pulls the mapped steps before it, once': {
    config: `
steps:
  list: { type: script, forEach: true, content: '[1, 2]', on_success: { run: [sum] } }
  each: { type: script, depends_on: list, fanout: map, content: outputs.list }
  sum: { type: script, depends_on: each, content: outputs.each }`,
    order: 'list each each sum',
    outputs: { sum: [1, 2] },
  },
  'an item can route to a loop of its own': {
    config: `${LIST}
  each: { type: noop, depends_on: list, fanout: map, fail_if: "outputs.list !== 'a'", on_fail: { run: [suspects] } }
  suspects: { type: script, forEach: true, content: '[1, 2].map((n) => outputs.list + n)' }
  probe: { type: command, depends_on: suspects, exec: 'echo {{ outputs.suspects }}' }`,
    outputs: { probe: ['b1', 'b2', 'c1', 'c2'] },
  },
  'a helper that ran for an item is later seen by its latest output': {
    config: `
steps:
  list: { type: script, forEach: true, content: '[1]' }
  each: { type: noop, depends_on: list, fanout: map, fail_if: true, continue_on_failure: true, on_fail: { run: [count] } }
  between: { type: noop, depends_on: each, on_success: { run: [count] } }
  late: { type: script, depends_on: [list, between], fanout: map, content: outputs.count }
  count: { type: memory, operation: increment, key: n }`,
    outputs: { late: [2] },
  },
});

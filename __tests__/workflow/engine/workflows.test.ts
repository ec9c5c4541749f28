import { cases, play, PULL_REQUEST } from './rig.js';

const GREET = `
id: greet
inputs:
  - { name: who, schema: { type: string } }
  - { name: times, schema: { type: integer }, default: 1 }
  - { name: extra, required: false }
outputs:
  - { name: text, value_js: outputs.say }
  - { name: about, value_js: '({ times: inputs.times, extra: inputs.extra })' }
steps:
  say: { type: script, content: "('hi ' + inputs.who).repeat(inputs.times)" }`;

/** A case in which the step `call` runs the workflow `inner`, whose other keys are given. */
const calling = (inner, keys = '') => ({
  config: `imports: [inner.yaml]\nsteps:\n  call: { type: workflow, workflow: inner, ${keys} }`,
  files: { 'inner.yaml': `id: inner\n${inner}` },
});

cases({
  'arguments are Liquid, expressions or literal, and defaults fill in': {
    config: `
imports: [lib/greet.yaml]
steps:
  a: { type: workflow, workflow: greet, args: { who: '{{ pr.author }}' } }
  b: { type: workflow, workflow: greet, workflow_inputs: { who: x, times: { expression: 1 + 1 }, extra: ['{{ as is }}'] } }
  c: { type: workflow, workflow: greet, args: { who: x, times: '{{ 2 }}', extra: { expression: "loadConfig('data.yaml').teams" } } }`,
    files: { 'lib/greet.yaml': GREET, 'data.yaml': 'teams: [red]' },
    context: PULL_REQUEST,
    order: 'a.say a b.say b c.say c',
    outputs: {
      a: { text: 'hi mira', about: { times: 1 } },
      b: { text: 'hi xhi x', about: { times: 2, extra: ['{{ as is }}'] } },
      c: { text: 'hi xhi x', about: { times: 2, extra: ['red'] } },
    },
  },
  'a missing or wrong input fails the caller': {
    config: `
imports: [greet.yaml]
steps:
  a: { type: workflow, workflow: greet }
  b: { type: workflow, workflow: greet, args: { who: x, times: many } }
  c: { type: workflow, workflow: great }`,
    files: { 'greet.yaml': GREET },
    rules: ['a/error', 'b/error', 'c/error'],
    messages: ['required input "who" is missing', 'input "times"', 'Did you mean "greet"?'],
  },
  'imports are relative to their file, may hold lists, and the last id wins': {
    config: 'imports: [lib/all.yaml]\nsteps: { a: { type: workflow, workflow: outer } }',
    files: {
      'lib/all.yaml': `
- { id: outer, imports: [more/leaf.yaml], steps: { s: { type: workflow, workflow: leaf } } }
- { id: leaf, extends: base.yaml }`,
      'lib/base.yaml': 'steps: { s: { type: script, content: "2" } }',
      'lib/more/leaf.yaml': 'id: leaf\nsteps: { s: { type: script, content: "1" } }',
    },
    order: 'a.s.s a.s a',
    outputs: { a: { result: 2 } },
  },
  'config names a file, from the working directory or beside the declaring one': {
    config: 'extends: lib/steps.yaml',
    files: {
      'lib/steps.yaml':
        'steps: { a: { type: workflow, config: here.yaml }, b: { type: workflow, config: beside.yaml } }',
      'here.yaml': 'version: "1"\nsteps: { s: { type: script, content: "({ n: 1 })" } }',
      'lib/here.yaml': 'version: "1"\nsteps: {}',
      'lib/beside.yaml':
        'version: "1"\nsteps: { x: { type: script, content: "1" }, y: { type: script, content: "2" } }',
    },
    outputs: { a: { n: 1 }, b: { x: 1, y: 2 } },
  },
  'steps.x and steps.x.output both mean outputs.x, whatever it is': {
    ...calling(`
outputs:
  - { name: js, value_js: "[steps.n + 1, steps.n.output + 1, steps['a-b']?.output.k, steps['a-b'].k, steps.list.output.length]" }
  - { name: held, value_js: "const step = steps['a-b']; step.output.k" }
  - { name: liquid, value: ' {{ steps.n }} {{ steps.n.output }} {{ steps.a-b.output.k }} {{ steps["a-b"].k }} \${{ env.WORD }} ' }
  - { name: parsed, value: '{{ outputs.list | json }}' }
  - { name: absent, value_js: "[typeof outputs.skipped, typeof steps.skipped?.output, 'skipped' in outputs]" }
  - { name: thrown, value_js: outputs.skipped.deep }
steps:
  n: { type: script, content: '4' }
  a-b: { type: script, content: "({ k: 'v' })" }
  list: { type: script, content: '[1, 2]' }
  skipped: { type: noop, if: false }`),
    env: { WORD: 'word' },
    outputs: {
      call: {
        js: [5, 5, 'v', 'v', 2],
        held: 'v',
        liquid: '4 4 v v word',
        parsed: [1, 2],
        absent: ['undefined', 'undefined', false],
        thrown: null,
      },
    },
    log: /"thrown" threw.*inner.yaml:9/,
  },
  'an inner failure fails the caller, which still has its outputs': {
    ...calling(`
outputs: [{ name: code, value_js: outputs.bad.exit_code }]
steps: { bad: { type: command, exec: exit 3 } }`),
    status: { call: 'failed' },
    outputs: { call: { code: 3 } },
    rules: ['call/bad/command/execution_error'],
  },
  'unless the inner step may fail': {
    ...calling('steps: { bad: { type: noop, fail_if: true, continue_on_failure: true } }'),
    status: { call: 'success' },
    rules: ['call/bad_fail_if'],
  },
  'overrides replace keys for this call alone': {
    ...calling('steps: { s: { type: script, content: "1", fail_if: output > 1 } }'),
    config: `
imports: [inner.yaml]
steps:
  a: { type: workflow, workflow: inner, overrides: { s: { content: '2', fail_if: 'false' }, absent: { if: false } } }
  b: { type: workflow, workflow: inner }`,
    outputs: { a: { result: 2 }, b: { result: 1 } },
    rules: [],
    log: 'cannot override "absent"',
  },
  'output_mapping keeps only what it names': {
    config: `
imports: [greet.yaml]
steps:
  a: { type: workflow, workflow: greet, args: { who: x }, output_mapping: { said: text, n: about.times } }`,
    files: { 'greet.yaml': GREET },
    outputs: { a: { said: 'hi x', n: 1 } },
  },
  "the inner run has its own outputs, memory and budget, the caller's event and env, and no tag filter": {
    ...calling(`
env: { OWN: '\${{ env.TOP }}+' }
steps:
  again: { type: noop, tags: [rare], on_success: { goto_js: "loop < 1 ? 'again' : null" } }
  never: { type: noop, on: [pr_closed] }
  look: { type: script, content: "[typeof outputs.seed, memory.has('k'), event.name, env.OWN, env.STEP]" }`),
    config: `
imports: [inner.yaml]
routing: { max_loops: 0 }
env: { TOP: top }
steps:
  seed: { type: memory, operation: set, key: k, value: 1 }
  call: { type: workflow, workflow: inner, env: { STEP: step } }
  look: { type: script, content: "outputs.history['call.again'].length" }`,
    history: {
      'call.look': [['undefined', false, 'manual', 'top+', 'step']],
      'call.never': undefined,
      look: [2],
    },
  },
  'with the event filter off, it is off inside too': {
    ...calling('steps: { s: { type: noop, on: [pr_closed] } }'),
    options: { events: 'all' },
    order: 'call.s call',
  },
  'nesting ends at the depth limit': {
    ...calling('steps: { s: { type: noop }, deeper: { type: workflow, workflow: inner } }'),
    counts: expect.objectContaining({ 'call.deeper.deeper.s': 1, 'call.deeper.deeper.deeper': 1 }),
    status: { call: 'failed' },
    messages: 'more than 3 levels',
  },
  'a workflow can map over items': {
    config: `
imports: [greet.yaml]
steps:
  list: { type: script, forEach: true, content: "['a', 'b']" }
  each: { type: workflow, workflow: greet, depends_on: list, fanout: map, args: { who: '{{ outputs.list }}' } }`,
    files: { 'greet.yaml': GREET },
    parallel: 3,
    history: { 'each.say': ['hi a', 'hi b'] },
  },
});

test('a workflow file runs as a config', async () => {
  const { result } = await play(GREET, { options: { inputs: { who: 'you' } } });
  expect(result.outputs.text).toBe('hi you');
});

test("a workflow step's timeout is the default of its ai steps", async () => {
  const { config, files } = calling(
    'steps: { a: { prompt: x }, b: { prompt: x, timeout: 9s }, c: { type: command, exec: x } }',
    'timeout: 5000',
  );
  const mockStep = async ({ step, timeoutMs }) =>
    step.type === 'workflow' ? undefined : { output: timeoutMs };
  const { outputs } = await play(config, { files, mockStep });
  expect(outputs.call).toEqual({ a: 5000, b: 9000, c: 60_000 });
});

test.each(['', 'imports: [visor://code-review.yaml]'])(
  'the bundled code-review workflow reports findings (%s)',
  async (imports) => {
    const patch = '@@ -0,0 +1,1 @@\n+{ "a": 1,, }';
    const files = [{ filename: 'data.json', status: 'added', additions: 1, deletions: 0, changes: 1, patch }];
    const { outputs, rules, counts } = await play(
      `${imports}\nai_provider: mock\nsteps: { review: { type: workflow, workflow: code-review } }`,
      {
        context: { ...PULL_REQUEST, pr: { ...PULL_REQUEST.pr, files } },
        files: { 'data.json': '{ "a": 1,, }\n' },
      },
    );
    expect(outputs.review).toMatchObject({ hasErrors: true, issues: [{ file: 'data.json', line: 1 }] });
    expect(rules).toEqual([expect.stringMatching(/^review\/scan\//)]);
    expect(counts).toMatchObject({ 'review.overview': 1, 'review.security': 1 });
  },
);

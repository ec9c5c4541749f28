import { cases, play, PULL_REQUEST, slow } from './rig.js';

describe('run', () => {
  cases({
    'items run at once and in order, and later stages see their results': {
      config: `
steps:
  a:
    type: script
    content: "'A'"
    on_success:
      run: [b, { step: c, with: { from: '{{ output }}{{ outputs.b }}', n: 2 }, as: named }]
      run_js: "outputs.named === 'AB2' ? ['d'] : []"
      goto_js: outputs.d
  early: { type: noop }
  b: { type: script, content: "'B'" }
  c: { type: script, content: args.from + args.n }
  d: { type: script, on: [], content: "'e'" }
  e: { type: noop, on: [] }`,
      order: 'a b c d early e',
    },
    'a helper alone does not repeat the failed step, but running its ancestor does': {
      config: `
steps:
  setup: { type: noop }
  a: { type: noop, depends_on: setup, fail_if: outputs.history.setup.length < 2, on_fail: { run: [setup] } }
  b: { type: noop, fail_if: true, on_fail: { run: [fix] } }
  fix: { type: noop }`,
      order: 'setup a setup a b fix',
    },
    'a target ignores the request, on and tags, and obeys if and assume': {
      config: `
steps:
  a: { type: noop, on_success: { run: [b, c, d] } }
  b: { type: noop, on: [pr_closed], tags: [rare] }
  c: { type: noop, if: false }
  d: { type: noop, assume: false }`,
      options: { requested: ['a'] },
      order: 'a b',
      status: { c: 'if_condition', d: 'assume' },
    },
    'its dependency on the failed step is met, and only ancestors that have not run go first': {
      config: `
steps:
  done: { type: noop }
  a: { type: noop, fail_if: true, on_fail: { run: [fix] } }
  fix: { type: noop, depends_on: [a, done, tool] }
  tool: { type: noop, depends_on: base }
  base: { type: noop }`,
      order: 'done a base tool fix',
    },
    'it waits for an ancestor that is running': {
      config: `
steps:
  long: { type: noop }
  list: { type: script, forEach: true, content: '[1, 2]' }
  each: { type: noop, depends_on: list, fanout: map, fail_if: true, on_fail: { run: [fix] } }
  fix: { type: noop, depends_on: long }`,
      parallel: 2,
      mockStep: slow({ long: 600 }),
      counts: { list: 1, each: 2, long: 1, fix: 2 },
      order: expect.stringMatching(/long fix fix$/),
    },
    'running a queued step takes it off the queue': {
      config: `
steps:
  a: { type: noop, on_success: { run_js: "['c']" } }
  b: { type: noop }
  c: { type: noop }`,
      order: 'a c b',
    },
    'the forward run takes descendants that pass the filters, asked for or not': {
      config: `
steps:
  a: { type: noop, on_success: { run: [b] } }
  b: { type: noop }
  next: { type: noop, depends_on: b }
  last: { type: noop, depends_on: next, on_fail: { run: [called] } }
  elsewhere: { type: noop, depends_on: b, on: [pr_closed] }
  tagged: { type: noop, depends_on: b, tags: [rare] }
  called: { type: noop, depends_on: b }`,
      options: { requested: ['a'] },
      order: 'a b next last',
    },
    'steps that run each other end with the budget': {
      config: `
routing: { max_loops: 3 }
steps:
  a: { type: noop, on_success: { run_js: "['b']" } }
  b: { type: noop, on: [], on_success: { run_js: "['a']" } }`,
      order: 'a b a b',
      rules: ['b/routing/loop_budget_exceeded'],
    },
    'a workflow can be an item, and its findings are reported': {
      config: `
imports: [lint.yaml]
steps:
  a: { type: noop, on_success: { run: [{ workflow: lint, with: { file: '{{ step.id }}.ts' } }], goto_js: outputs.lint.next } }
  b: { type: noop, on: [] }`,
      files: {
        'lint.yaml': `
id: lint
inputs: [{ name: file }]
outputs: [{ name: next, value: b }]
steps: { find: { type: command, exec: 'true', transform_js: "[{ message: 'Odd', file: inputs.file }]" } }`,
      },
      order: 'a a.lint.find a.lint b',
      rules: ['a/find/command'],
    },
    'only the templates that run_js spells out are rendered': {
      config: `
steps:
  a: { type: noop, on_success: { run_js: "[{ step: 'b', with: { title: pr.title, number: '{{ pr.number }}' } }]" } }
  b: { type: script, on: [], content: args }`,
      env: { API_TOKEN: 'not-for-titles' },
      context: { ...PULL_REQUEST, pr: { ...PULL_REQUEST.pr, title: '${{ env.API_TOKEN }} {{ 1 }}' } },
      outputs: { b: { title: '${{ env.API_TOKEN }} {{ 1 }}', number: '7' } },
    },
    'an unknown target fails the step': {
      config: `
steps:
  a: { type: noop, on_success: { run: [nowhere] } }
  b: { type: noop, depends_on: a }`,
      status: { a: 'failed', b: 'dependency_failed' },
      rules: ['a/error'],
    },
  });
});

describe('retry', () => {
  cases({
    'each attempt follows its helpers, and dependents wait for the last': {
      config: `
steps:
  a: { type: noop, fail_if: '(outputs.history.a ?? []).length < 2', on_fail: { run: [fix], retry: { max: 5 } } }
  b: { type: noop, depends_on: a }
  fix: { type: noop }`,
      order: 'a fix a fix a b',
    },
    'defaults lie under every on_fail, key by key': {
      config: `
routing: { max_loops: 5, defaults: { on_fail: { retry: { max: 1 } } } }
steps:
  a: { type: noop, fail_if: true }
  b: { type: noop, fail_if: true, on_fail: { run: [x] } }
  c: { type: noop, fail_if: true, on_fail: { retry: { max: 0 } } }
  x: { type: noop }`,
      order: 'a a b x b x c',
    },
    'retries are free, and critical steps get them only for errors': {
      config: `
routing: { max_loops: 0, defaults: { on_fail: { retry: { max: 2 } } } }
steps:
  external: { type: noop, criticality: external, fail_if: true }
  internal: { type: noop, criticality: internal, failure_conditions: { bad: 'true' } }
  broken: { type: command, criticality: external, exec: exit 1 }
  policy: { type: noop, fail_if: true }`,
      counts: { external: 1, internal: 1, broken: 3, policy: 3 },
    },
    'a retry and a jump to an ancestor repeat the step once': {
      config: `
steps:
  setup: { type: noop }
  a: { type: noop, depends_on: setup, fail_if: '!outputs.history.a', on_fail: { retry: { max: 3 }, goto: setup } }`,
      order: 'setup a setup a',
    },
    'hooks see attempt, loop and the error': {
      config: `
steps:
  a:
    type: command
    exec: '[ -e tried ] || { touch tried; echo out; echo lock held >&2; exit 4; }'
    on_fail:
      retry: { max: 1 }
      run_js: |
        const { message, ...rest } = error;
        const seen = { attempt, loop, ...rest, isLock: output.error === true && output.error?.includes('lock') };
        return [{ step: 'note', with: seen }];
    on_success: { run_js: "[{ step: 'note', with: { attempt: typeof attempt, loop } }]" }
  note: { type: script, on: [], content: args }`,
      history: {
        note: [
          { attempt: 1, loop: 0, stdout: 'out\n', stderr: 'lock held\n', exitCode: 4, isLock: true },
          { attempt: 'undefined', loop: 1 },
        ],
      },
    },
  });

  test('an exponential delay doubles, and others use the slot meanwhile', async () => {
    const { result, order } = await play(`
max_parallelism: 1
steps:
  a: { type: log, message: x, fail_if: true, on_fail: { retry: { max: 2, backoff: { mode: exponential, delay_ms: 100 } } } }
  b: { type: noop }`);
    const [first, , second, third] = result.history.map(({ output }) => output.ts);
    expect(order).toBe('a b a a');
    expect(second - first).toBeGreaterThan(95);
    expect(third - second).toBeGreaterThan(195);
  });
});

describe('jump', () => {
  const choosing = (hook) => ({
    steps: {
      a: { type: 'noop', on_success: hook },
      ...Object.fromEntries(['x', 'y', 'z'].map((id) => [id, { type: 'noop', on: [] }])),
    },
  });
  const rules = (...pairs) => pairs.map(([when, to]) => ({ when, to }));

  cases({
    'the first true rule decides': {
      config: choosing({ transitions: rules(['false', 'z'], ['true', 'x'], [true, 'y']), goto: 'z' }),
      order: 'a x',
    },
    'to: null stays': {
      config: choosing({ transitions: rules(['true', null]), goto_js: "'y'", goto: 'z' }),
      order: 'a',
    },
    'then goto_js decides': {
      config: choosing({ transitions: rules(['false', 'x']), goto_js: "'y'", goto: 'z' }),
      order: 'a y',
    },
    'and goto last': { config: choosing({ goto_js: "''", goto: 'z' }), order: 'a z' },
    'a router runs only the branch that it picks': {
      config: `
steps:
  router: { type: noop, on_success: { goto: right } }
  left: { type: noop, depends_on: router }
  right: { type: noop, depends_on: router }
  join: { type: noop, depends_on: 'left|right' }
  unrelated: { type: noop }`,
      order: 'router right join unrelated',
      status: { left: 'not_routed' },
    },
    'what the same hook queued is not cancelled': {
      config: `
steps:
  router: { type: noop, on_success: { run: [helper], goto: target } }
  helper: { type: noop, depends_on: router }
  kept: { type: noop, depends_on: helper }
  dropped: { type: noop, depends_on: router }
  target: { type: noop, on: [] }`,
      order: 'router helper kept target',
    },
    'a jump back repeats all descendants, and the last ones run once': {
      config: `
steps:
  top: { type: noop }
  side: { type: noop, depends_on: top }
  check: { type: noop, depends_on: top, on_success: { goto_js: "outputs.history.check.length < 2 ? 'top' : null" } }
  end: { type: noop, depends_on: check }`,
      order: 'top side check top side check end',
    },
    'a step that is running runs again afterwards': {
      config: `
steps:
  long: { type: noop }
  a: { type: noop, on_success: { goto: long } }
  end: { type: noop, depends_on: long }`,
      parallel: 3,
      mockStep: slow({ long: 100 }),
      order: 'a long long end',
    },
    'goto_event replaces the event for the target and its forward run': {
      config: `
steps:
  ask: { type: script, on: [manual], content: event.name, on_success: { goto_event: pr_closed, transitions: [{ when: 'true', to: look, goto_event: pr_updated }] } }
  fetch: { type: noop, on: [pr_updated] }
  label: { type: noop, on: [pr_updated], tags: [github] }
  look: { type: script, on: [pr_updated], depends_on: [fetch, label], content: outputs.ask + ' ' + event.name }
  deeper: { type: log, on: [pr_updated], depends_on: look, message: '{{ event.name }}' }
  wrong: { type: noop, on: [manual], depends_on: look }`,
      order: 'ask fetch look deeper',
      outputs: { look: 'manual pr_updated', deeper: { text: 'pr_updated' } },
    },
  });
});

describe('budget', () => {
  cases({
    'ten actions by default': {
      config: 'steps: { a: { type: noop, on_success: { goto: a } } }',
      counts: { a: 11 },
    },
    'a refusal drops the rest of the hook and cancels nothing': {
      config: `
routing: { max_loops: 1 }
steps:
  a: { type: noop, on_success: { run: [x, y], goto: x } }
  b: { type: script, depends_on: a, content: 'outputs.a.issues[0].ruleId' }
  x: { type: noop }
  y: { type: noop }`,
      order: 'a x b',
      status: { a: 'success' },
      rules: ['a/routing/loop_budget_exceeded'],
      outputs: { b: 'a/routing/loop_budget_exceeded' },
    },
    'max_loops: 0 leaves a plain graph': {
      config: `
routing: { max_loops: 0 }
steps:
  router: { type: noop, on_success: { goto: right } }
  left: { type: noop, depends_on: router }
  right: { type: noop, depends_on: router }`,
      order: 'router left right',
    },
  });
});

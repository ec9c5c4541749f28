import { cases, play, slow } from './rig.js';

cases({
  'a step starts as soon as its own ancestors are done': {
    config: `
steps:
  long: { type: noop }
  short: { type: noop }
  next: { type: noop, depends_on: short }`,
    parallel: 2,
    mockStep: slow({ long: 400 }),
    order: 'short next long',
  },
  'a failure cascades, and always() is no way round it': {
    config: `
steps:
  a: { type: command, exec: exit 2 }
  b: { type: noop, depends_on: a, if: always() }
  c: { type: noop, depends_on: b, continue_on_failure: true }
  d: { type: noop, depends_on: c }`,
    status: { a: 'failed', b: 'dependency_failed', c: 'dependency_failed', d: 'dependency_failed' },
    rules: ['a/command/execution_error'],
  },
  "a dependency's continue_on_failure excuses a failure or a false if, but no false assume": {
    config: `
steps:
  broken: { type: noop, fail_if: true, continue_on_failure: true }
  minor: { type: noop, fail_if: true, criticality: info }
  unwanted: { type: noop, if: false, continue_on_failure: true }
  unready: { type: noop, assume: ['true', '1 > 2'], continue_on_failure: true }
  plain: { type: noop, if: 'false' }
  a: { type: noop, depends_on: [broken, minor, unwanted] }
  b: { type: noop, depends_on: unready }
  c: { type: noop, depends_on: plain }`,
    status: {
      unwanted: 'if_condition',
      unready: 'assume',
      a: 'success',
      b: 'dependency_failed',
      c: 'dependency_failed',
    },
  },
  'a|b waits for both and needs one': {
    config: `
steps:
  join: { type: noop, depends_on: ['good | bad'] }
  none: { type: noop, depends_on: [good, 'bad|skipped'] }
  good: { type: noop }
  bad: { type: noop, fail_if: true }
  skipped: { type: noop, if: false }`,
    parallel: 3,
    mockStep: slow({ bad: 200 }),
    order: 'good bad join',
    status: { none: 'dependency_failed' },
  },
  'a skip has no count, history or hooks': {
    config: `
steps:
  a: { type: noop, if: false, on_init: { run: [x] }, on_success: { run: [x] }, on_fail: { run: [x] } }
  x: { type: noop }`,
    order: '',
  },
  'max_runs fails the step, without routing': {
    config: `
steps:
  a: { type: noop, max_runs: 2, on_success: { goto: a }, on_fail: { run: [x] } }
  x: { type: noop }`,
    order: 'a a',
    status: { a: 'failed' },
    rules: ['a/limits/max_runs_exceeded'],
  },
  'a step lifts the general limit with max_runs: 0': {
    config: `
limits: { max_runs_per_check: 2 }
steps:
  a: { type: noop, fail_if: true, on_fail: { retry: { max: 4 } } }
  b: { type: noop, fail_if: true, on_fail: { retry: { max: 4 } }, max_runs: 0 }`,
    counts: { a: 2, b: 5 },
  },
  'findings never fail a step, and the global fail_if only reports': {
    config: `
fail_if: criticalIssues > 0
steps:
  a: { type: command, exec: "echo '[{\\"message\\":\\"m\\",\\"severity\\":\\"critical\\",\\"rule\\":\\"r\\"}]'" }
  b: { type: noop, depends_on: a }`,
    status: { a: 'success', b: 'success' },
    rules: ['a/r', 'global_fail_if'],
  },
  'contracts report and do not fail': {
    config: `
steps:
  a:
    type: script
    content: "({ n: 'one' })"
    schema: { type: object, properties: { n: { type: number } } }
    guarantee: [output.n === 1, 'true', output.n.length === 9]
  b: { type: script, content: '({ n: 1 })', output_schema: { type: object, additionalProperties: false, properties: { n: {} } } }
  c: { type: script, content: '5', schema: plain }
  d: { type: script, content: '({})', schema: overview }`,
    status: { a: 'success' },
    rules: [
      'contract/schema_validation_failed',
      'contract/guarantee_failed',
      'contract/guarantee_failed',
      'contract/schema_validation_failed',
    ],
    messages: 'Output schema validation failed: ',
  },
  "only a step's own failure condition of severity error fails it": {
    config: `
failure_conditions: { shared: 'true' }
steps:
  a: { type: noop }
  b: { type: noop, failure_conditions: { shared: 'false', mild: { condition: 'true', severity: warning, message: Careful } } }
  c: { type: noop, failure_conditions: { shared: 'true' } }`,
    status: { a: 'success', b: 'success', c: 'failed' },
    rules: ['a_shared', 'b_mild', 'c_shared'],
    messages: 'Careful',
  },
  'halt_execution stops the run, with no hooks': {
    config: `
steps:
  a: { type: noop, failure_conditions: { fire: { condition: 'true', halt_execution: true } }, on_fail: { run: [x] } }
  b: { type: noop }
  x: { type: noop }`,
    order: 'a',
    status: { a: 'failed', b: 'run_stopped' },
    rules: ['a_fire', 'a_halt_execution'],
  },
  'only the latest execution is reported': {
    config: `
steps:
  a: { type: noop, fail_if: '!outputs.history.a', on_fail: { retry: { max: 1 } } }`,
    order: 'a a',
    rules: [],
  },
  'fail_fast lets running steps finish, and waits for no retry': {
    config: `
fail_fast: true
steps:
  patient: { type: noop, fail_if: true, on_fail: { retry: { max: 1, backoff: { delay_ms: 1h } } } }
  running: { type: noop }
  bad: { type: noop, fail_if: true }
  waiting: { type: noop, depends_on: running }`,
    parallel: 3,
    mockStep: slow({ bad: 100, running: 400 }),
    order: 'patient bad running',
    status: { running: 'success', waiting: 'run_stopped' },
  },
  'fail_fast spares a failure that is retried or jumps, but not one that only runs a helper': {
    config: `
fail_fast: true
steps:
  a: { type: noop, fail_if: '!outputs.history.a', on_fail: { retry: { max: 1 } } }
  b: { type: noop, fail_if: true, on_fail: { goto: c } }
  c: { type: noop, on: [], fail_if: true, on_fail: { run: [x] } }
  x: { type: noop }
  d: { type: noop }`,
    order: 'a a b c x',
  },
  'fail_fast counts a hook that broke': {
    config: `
fail_fast: true
steps:
  a: { type: noop, on_success: { goto_js: "'nowhere'" } }
  b: { type: noop }`,
    status: { a: 'failed', b: 'run_stopped' },
  },
  'an expression that throws counts as false or empty': {
    config: `
steps:
  a: { type: noop, if: no.such }
  b: { type: noop, assume: no.such }
  c:
    type: noop
    guarantee: no.such
    fail_if: no.such
    on_success: { run_js: no.such, transitions: [{ when: no.such, to: a }], goto_js: no.such }`,
    status: { a: 'if_condition', b: 'assume', c: 'success' },
    rules: ['contract/guarantee_failed'],
    log: ['if', 'assume', 'guarantee', 'fail_if', 'run_js', 'when', 'goto_js'].map(
      (key) => `\`${key}\` threw`,
    ),
  },
  'an error in any expression names its line': {
    config: `
routing:
  defaults: { on_fail: { goto_js: from.defaults } }
steps:
  a:
    type: noop
    guarantee:
      - 'true'
      - listed.second
    fail_if: true
    on_fail:
      run_js: |
        const fine = 1;
        return second.line;`,
    log: [/'listed'.*visor.yaml:9\)/, /'second'.*visor.yaml:14\)/, /'from'.*visor.yaml:3\)/],
  },
});

describe('on_init', () => {
  const TOOLS = `
tools:
  ticket: { exec: "echo '{\\"key\\": \\"{{ args.key }}\\"}'", parseJson: true }
  broken: { exec: exit 3 }`;

  cases({
    'tools, steps and workflows run in order, each seeing those before it': {
      config: `${TOOLS}
imports: [twice.yaml]
steps:
  lower: { type: script, on: [], content: args.text.toLowerCase(), on_init: { run: [{ tool: broken }] } }
  main:
    type: log
    on_init:
      run:
        - { tool: ticket, with: { key: "{{ 'see AB-1' | regex_search: '[A-Z]+-[0-9]+' }}" } }
        - { step: lower, with: { text: '{{ outputs.ticket.key }}' }, as: small }
      run_js: "[{ workflow: 'twice', with: { word: outputs.small }, as: 'pair' }]"
    message: '{{ outputs.ticket.key }} {{ outputs.small }} {{ outputs.pair.result }}'`,
      files: {
        'twice.yaml':
          'id: twice\ninputs: [{ name: word }]\nsteps: { s: { type: script, content: inputs.word.repeat(2) } }',
      },
      outputs: { main: { text: 'AB-1 ab-1 ab-1ab-1' } },
    },
    'an item that fails or is unknown fails the step': {
      config: `${TOOLS}
steps:
  a: { type: noop, on_init: { run: [{ tool: broken }] } }
  b: { type: noop, on_init: { run: [{ tool: absent }] } }
  c: { type: noop, on_init: { run: [absent] } }
  d: { type: noop, on_init: { run: [{ workflow: absent }] } }`,
      rules: ['a/error', 'b/error', 'c/error', 'd/error'],
      messages: [
        'exit code 3',
        'Custom tool not found: absent',
        'No step is named',
        'Workflow "absent" not found',
      ],
    },
    'it has a limit of its own, apart from the loop budget': {
      config: `
routing: { max_loops: 0 }
steps:
  x: { type: noop, on: [] }
  a: { type: noop, on_init: { run_js: "Array(50).fill('x')" } }
  b: { type: noop, on_init: { run_js: "Array(51).fill('x')" } }`,
      status: { a: 'success', b: 'failed' },
    },
  });
});

test("the engine's issues are errors on line 0, stamped with their step", async () => {
  const { result } = await play({ steps: { a: { type: 'noop', group: 'gates', fail_if: true } } });
  expect(result.steps[0].issues).toMatchObject([
    { ruleId: 'a_fail_if', severity: 'error', category: 'logic', line: 0, checkName: 'a', group: 'gates' },
  ]);
});

test('cancelling ends running commands and starts nothing more', async () => {
  const controller = new AbortController();
  const onEvent = ({ type }) => type === 'step-started' && setTimeout(() => controller.abort(), 100);
  const steps = {
    a: { type: 'command', exec: 'sleep 600', timeout: 600 },
    b: { type: 'noop', depends_on: 'a' },
  };
  const { status, result } = await play({ steps }, { signal: controller.signal, options: { onEvent } });
  expect([result.stopped, status]).toEqual(['cancelled', { a: 'run_stopped', b: 'run_stopped' }]);
});

test.each(['if', 'assume', 'guarantee', 'fail_if'])(
  'a step whose `%s` is cancelled has no result',
  async (key) => {
    const controller = new AbortController();
    const onEvent = ({ report }) => report?.step === 'first' && setTimeout(() => controller.abort(), 100);
    const steps = {
      first: { type: 'script', content: '1' },
      a: { type: 'noop', depends_on: 'first', [key]: 'while (true);' },
    };
    const { status } = await play({ steps }, { signal: controller.signal, options: { onEvent } });
    expect(status).toEqual({ first: 'success', a: 'run_stopped' });
  },
);

test('a step is not a success when only some of its items ran before the run was cancelled', async () => {
  const controller = new AbortController();
  const onEvent = ({ execution }) => execution?.step === 'each' && controller.abort();
  const steps = {
    list: { type: 'script', forEach: true, content: '[1, 2, 3]' },
    each: { type: 'noop', depends_on: 'list', fanout: 'map', max_parallelism: 1 },
  };
  const { status } = await play({ steps }, { signal: controller.signal, options: { onEvent } });
  expect(status).toEqual({ list: 'success', each: 'run_stopped' });
});

test('listeners hear of a helper when it ends, and once for all items', async () => {
  const ended = [];
  const onEvent = ({ report }) =>
    report && ended.push(`${report.step}:${report.runs.success + report.runs.failed}`);
  const steps = {
    list: { type: 'script', forEach: true, content: '[1, 2, 3]', on_success: { run: ['tell'] } },
    each: { type: 'command', depends_on: 'list', exec: 'exit 1', on_fail: { run: ['fix'] } },
    tell: { type: 'noop' },
    fix: { type: 'noop' },
  };
  await play({ steps }, { options: { onEvent } });
  expect(ended).toEqual(['tell:1', 'list:1', 'fix:3', 'each:3']);
});

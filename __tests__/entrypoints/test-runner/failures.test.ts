import { runTests, suiteOf } from './rig.js';

const STEPS = {
  ask: { type: 'ai', prompt: 'Describe the weather.' },
  label: { type: 'github', op: 'labels.add', values: ['sunny'] },
  never: { type: 'noop', if: 'false' },
};

const output = (tests) => ({ outputs: [{ step: 'ask', ...tests }] });
const prompt = (tests) => ({ prompts: [{ step: 'ask', ...tests }] });
const labels = (tests) => ({
  calls: [{ step: 'label' }, { provider: 'github', op: 'labels.add', ...tests }],
});

const WRONG = {
  exactly: [{ calls: [{ step: 'ask', exactly: 2 }] }, 'expected: exactly 2\n  actual:   1'],
  at_least: [{ calls: [{ step: 'never', at_least: 1 }] }, 'it was skipped (if_condition)'],
  at_most: [labels({ at_most: 0 }), 'github labels.add was called 1 time'],
  'a misspelt step': [{ calls: [{ step: 'labell', exactly: 1 }] }, 'Did you mean "label"?'],
  'part of a label': [labels({ args: { contains: ['sun'] } }), '{"labels":["sunny"]}'],
  'no_calls of a step': [{ no_calls: [{ step: 'ask' }] }, 'Step "ask" executed 1 time'],
  'no_calls of an op': [{ no_calls: [{ provider: 'github' }] }, 'expected: exactly 0'],
  'prompt contains': [prompt({ contains: ['rain'] }), 'actual:   Describe the weather.'],
  'prompt not_contains': [prompt({ not_contains: ['weather'] }), 'not to contain "weather"'],
  'prompt matches': [prompt({ matches: 'WEATHER' }), 'to match /WEATHER/'],
  'prompt index': [prompt({ index: 1 }), 'has no prompt at index 1'],
  'prompt where': [prompt({ where: { contains: ['rain'] } }), 'No prompt of "ask" passes'],
  'equals of another type': [output({ path: 'degrees', equals: '21' }), 'expected: "21"\n  actual:   21'],
  'equals null': [output({ path: 'degrees', equals: null }), 'expected: null'],
  'a missing path': [output({ path: 'wind', matches: '.+' }), 'no value, in {"degrees":21'],
  'equalsDeep of a part': [output({ equalsDeep: { degrees: 21 } }), 'expected: {"degrees":21}'],
  'equalsDeep in another order': [output({ path: 'sky', equalsDeep: ['clear', 'blue'] }), '["blue","clear"]'],
  contains_unordered: [output({ path: 'sky', contains_unordered: ['grey'] }), 'a list that holds ["grey"]'],
  gt: [output({ path: 'degrees', gt: 21 }), 'a number above 21'],
  gte: [output({ path: 'degrees', gte: 22 }), 'a number of at least 22'],
  lt: [output({ path: 'degrees', lt: 21 }), 'a number below 21'],
  lte: [output({ path: 'sky', lte: 5 }), 'a number of at most 5'],
  'output where': [output({ where: { path: 'degrees', equals: 0 } }), 'No output of "ask" passes'],
  'no output': [{ outputs: [{ step: 'never', equals: null }] }, 'Step "never" has no output'],
  workflow_output: [{ workflow_output: [{ path: 'x', equals: null }] }, 'declares no `outputs`'],
  fail: [{ fail: { message_contains: 'boom' } }, 'no error and no issue'],
  strict_violation: [{ strict_violation: { for_step: 'ask' } }, 'Strict mode did not object'],
  'two counts': [{ calls: [{ step: 'ask', at_least: 1, at_most: 2 }] }, 'only one of'],
  'a call of nothing': [{ calls: [{ exactly: 1 }] }, 'needs a `step` or a `provider`'],
  'an unknown macro': [{ use: ['absent'] }, 'No macro is named "absent"'],
  'macros without end': [{ use: ['m0'] }, 'more than 100 levels deep'],
  'a broken pattern': [output({ matches: '(' }), 'Invalid regular expression'],
  'a judge without a key': [{ llm_judge: [{ step: 'ask', prompt: 'Kind?' }] }, 'ANTHROPIC_API_KEY'],
};

describe('a wrong expectation fails its case', () => {
  let run;
  beforeAll(async () => {
    const macros = Object.fromEntries(Array.from({ length: 101 }, (_, n) => [`m${n}`, { use: `m${n + 1}` }]));
    const defaults = { strict: false, macros, mocks: { ask: { degrees: 21, sky: ['blue', 'clear'] } } };
    const cases = Object.entries(WRONG).map(([name, [block]]) => ({ name, expect: block }));
    run = await runTests({ 'a.tests.yaml': suiteOf(STEPS, { defaults, cases }) });
  });

  test.each(Object.keys(WRONG))('%s', (name) => {
    expect(run.cases[name]).toEqual({
      name,
      passed: false,
      errors: [expect.stringContaining(WRONG[name][1])],
    });
    expect(run.cases[name].errors[0]).toMatch(/^a\.tests\.yaml:\d+:/);
  });

  test('and the command', () => {
    expect(run).toMatchObject({ exitCode: 1, failures: Object.keys(WRONG).length });
  });
});

test('a failure names its line, hides secrets, and lets later stages run', async () => {
  const { results } = await runTests({
    'a.tests.yaml': `version: '1.0'
steps:
  key: { type: script, content: return env.SHOP_TOKEN }
tests:
  cases:
    - name: shop
      env: { SHOP_TOKEN: very-secret-value }
      flow:
        - name: wrong
          expect:
            outputs:
              - step: key
                equals: other
        - name: right
          expect: { calls: [{ step: key }] }
`,
  });
  const errors = [
    "a.tests.yaml:10: Step executed without expect: key. Add an expectation for 'key' or set strict: false.",
    'a.tests.yaml:13: The output of "key" is not as expected.\n  expected: "other"\n  actual:   "***"',
  ];
  expect(results).toEqual([
    {
      name: 'shop',
      passed: false,
      errors: errors.map((error) => `[wrong] ${error}`),
      stages: [
        { name: 'wrong', passed: false, errors },
        { name: 'right', passed: true },
      ],
    },
  ]);
});

test('a run that breaks off fails its case, unless that is expected', async () => {
  const suite = {
    ...JSON.parse(suiteOf({}, [{ name: 'surprise' }, { name: 'known', expect: { fail: {} } }])),
    memory: { storage: 'file', file: 'memory.json' },
  };
  const { cases } = await runTests({ 'a.tests.yaml': JSON.stringify(suite), 'memory.json': '{ damaged' });
  expect(cases.surprise.errors).toEqual([expect.stringContaining('The run broke off')]);
  expect(cases.known.passed).toBe(true);
});

test('an invalid suite reports its mistakes with those of its config, and other suites still run', async () => {
  const { cases, exitCode } = await runTests({
    'bad.tests.yaml': suiteOf({ a: { type: 'command' } }, [
      { name: 'x', event: 'pr_open', expect: { ouputs: [] } },
    ]),
    'broken.yaml': 'tests:\n  cases: [',
    'good.tests.yaml': suiteOf({}, [{ name: 'good' }]),
  });
  expect(cases['bad.tests.yaml'].errors).toEqual([
    expect.stringContaining('needs `exec`'),
    expect.stringContaining('Did you mean "pr_opened"?'),
    expect.stringMatching(/error: Unknown key "ouputs".*Did you mean "outputs"\?/s),
  ]);
  expect(cases['broken.yaml'].errors).toEqual([expect.stringContaining('Not valid YAML')]);
  expect(cases.good.passed).toBe(true);
  expect(exitCode).toBe(1);
});

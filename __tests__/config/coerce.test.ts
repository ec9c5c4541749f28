import { readConfig } from '../../src/config/load.js';
import { diskProject } from '../../src/config/project.js';
import { scratchDir } from '../support/scratch.js';

async function settingsOf(text) {
  const project = diskProject(scratchDir({ '.visor.yaml': `version: '1.0'\n${text}` }));
  return (await readConfig(undefined, { project })).config.settings;
}

test.each([
  ['tags: quick', { tags: ['quick'] }],
  ['tags: "quick, local"', { tags: ['quick', 'local'] }],
  ['continue_on_failure: no', { continue_on_failure: false }],
  ['level: WARNING', { level: 'warn' }],
  ['criticality: high', {}],
  ['template: Done', { template: { content: 'Done' } }],
  ['template: ./done.liquid', { template: { file: './done.liquid' } }],
  ['on_success: [a], on_init: a', { on_success: { run: ['a'] }, on_init: { run: 'a' } }],
  ['on_fail: { retry: 2, goto: [a] }', { on_fail: { retry: { max: 2 }, goto: 'a' } }],
  ['on_fail: { retry: { backoff: fixed } }', { on_fail: { retry: { backoff: { mode: 'fixed' } } } }],
  ['on_fail: { transitions: { when: x, to: a } }', { on_fail: { transitions: [{ when: 'x', to: 'a' }] } }],
  ['failure_conditions: [{ name: big, condition: x }]', { failure_conditions: { big: { condition: 'x' } } }],
])('a step may say %s', async (keys, meant) => {
  const { steps } = await settingsOf(`steps:\n  a: { type: log, ${keys} }`);
  expect(steps.a).toEqual({ type: 'log', ...meant });
});

test.each([
  [
    'inputs: { name: { required: false }, size: 3, city: }',
    [{ name: 'name', required: false }, { name: 'size', default: 3 }, { name: 'city' }],
  ],
  ['inputs: [city]', [{ name: 'city' }]],
  ['outputs: { total: "{{ outputs.a }}" }', [{ name: 'total', value: '{{ outputs.a }}' }]],
  ['output: { pr_comment: false }', { pr_comment: { enabled: false } }],
  ['tag_filter: { include: quick }', { include: ['quick'] }],
])('the top level may say %s', async (text, meant) => {
  expect((await settingsOf(`steps: {}\n${text}`))[text.split(':')[0]]).toEqual(meant);
});

test('a step of unknown keys is left out, unless one of them looks misspelt', async () => {
  expect((await settingsOf('steps: { a: { disabled: true } }')).steps).toEqual({});
  await expect(settingsOf('steps: { a: { promt: Review it } }')).rejects.toThrow('needs `prompt`');
});

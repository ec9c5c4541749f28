import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { runConfig, visor } from '../../support/cli.js';
import { scratchDir } from '../../support/scratch.js';
import { cases, play } from '../engine/rig.js';

const memory = (operation, keys) => ({ type: 'memory', operation, ...keys });

cases({
  'each operation gives its result': {
    config: {
      steps: {
        set: memory('set', { key: 'k', value: 0 }),
        get: memory('get', { key: 'k' }),
        miss: memory('get', { key: 'absent' }),
        one: memory('increment', { key: 'k' }),
        less: memory('increment', { key: 'k', value: -3 }),
        computed: memory('increment', { key: 'k', value_js: "memory.get('k') * -5" }),
        first: memory('append', { key: 'l', value: '{{ outputs.one }}' }),
        second: memory('append', { key: 'l', value: [] }),
        list: memory('list'),
        deleted: memory('delete', { key: 'l' }),
        again: memory('delete', { key: 'l' }),
        clear: memory('clear'),
        empty: memory('list'),
      },
    },
    outputs: {
      ...{
        set: 0,
        get: 0,
        miss: { issues: [] },
        one: 1,
        less: -2,
        computed: 8,
        first: ['1'],
        second: ['1', []],
      },
      ...{ list: ['k', 'l'], deleted: true, again: false, clear: { issues: [] }, empty: [] },
    },
  },
  'each append in a script gives the list as it then was': {
    config: `
steps:
  fill:
    type: script
    content: |
      const first = memory.append('l', 'a');
      const second = await memory.append('l', 'b');
      second.push('mine');
      memory.set('copy', memory.append('l', 'c'));
      return { first, second: [...second], isList: Array.isArray(first), all: memory.getAll() };
  last: { type: script, depends_on: fill, content: "memory.append('l', 'd')" }`,
    outputs: {
      fill: {
        first: ['a'],
        second: ['a', 'b', 'mine'],
        isList: true,
        all: { l: ['a', 'b', 'c'], copy: ['a', 'b', 'c'] },
      },
      last: ['a', 'b', 'c', 'd'],
    },
  },
  'namespaces keep keys apart, in filters too': {
    config: `
memory: { namespace: live }
steps:
  a: { type: memory, operation: set, key: n, value: [1, 2] }
  b: { type: memory, operation: set, key: n, value: 9, namespace: trial }
  say:
    type: log
    message: '{% for n in "n" | memory_get: "live" %}{{ n }}{% endfor %} {{ "n" | memory_get: "trial" }} {{ "n" | memory_has: "default" }} {{ "" | memory_list | json }}'`,
    outputs: { say: { text: '12 9 false ["n"]' } },
  },
  'transforms shape the value before it is stored': {
    config: {
      steps: {
        set: memory('set', {
          key: 'k',
          value: 'a',
          transform: '{{ value | upcase }}',
          transform_js: 'output + value',
        }),
        get: memory('get', { key: 'k' }),
      },
    },
    outputs: { get: 'Aa' },
  },
  'mistakes fail the step': {
    config: {
      steps: {
        set: memory('set', { key: 'k', value: 'text' }),
        add: memory('increment', { key: 'k' }),
        amount: memory('increment', { key: 'n', value: 'many' }),
        keyless: memory('get'),
        valueless: memory('set', { key: 'k' }),
      },
    },
    rules: ['add', 'amount', 'keyless', 'valueless'].map((step) => `${step}/memory/error`),
  },
  'a counter bounds a loop': {
    config: `
steps:
  reset: { type: memory, operation: set, key: tries, value: 0 }
  flaky: { type: command, depends_on: reset, exec: exit 1, on_fail: { run: [count], goto_js: "memory.get('tries') < 2 ? 'flaky' : null" } }
  count: { type: memory, operation: increment, key: tries }
  tell: { type: log, depends_on: count, message: '{{ outputs.history.count | join: "," }}' }`,
    order: 'reset flaky count flaky count tell',
    outputs: { tell: { text: '1,2' } },
  },
});

describe.each(['json', 'csv'])('a %s file', (format) => {
  const file = `state/memory.${format}`;
  const settings = { storage: 'file', file, format };

  test('carries values to the next run, unless loading or saving is off', async () => {
    const cwd = scratchDir();
    const value = { one: ['007'], none: [], text: 'a\nb', sum: '=1+1' };
    const write = (keys) =>
      play(
        { memory: { ...settings, ...keys }, steps: { a: memory('append', { key: 'k', value }) } },
        { cwd },
      );
    const read = (keys) =>
      play({ memory: { ...settings, ...keys }, steps: { a: memory('get', { key: 'k' }) } }, { cwd });
    await write();
    await write({ auto_save: false });
    expect((await read()).outputs.a).toEqual([value]);
    expect((await read({ auto_load: false })).outputs.a).toEqual({ issues: [] });
  });

  test('loses no update to other processes', async () => {
    const content = "for (let i = 0; i < 10; i++) memory.increment('n')";
    const config = { version: '1.0', memory: settings, steps: { a: { type: 'script', content } } };
    const cwd = scratchDir({ 'visor.yaml': JSON.stringify(config) });
    const runs = await Promise.all([1, 2, 3].map(() => visor([], { cwd })));
    expect(runs.map(({ exitCode }) => exitCode)).toEqual([0, 0, 0]);
    const { outputs } = await play({ memory: settings, steps: { a: memory('get', { key: 'n' }) } }, { cwd });
    expect(outputs.a).toBe(30);
  });

  test('that is damaged stops the run and is left alone', async () => {
    const config = { memory: settings, steps: { a: memory('clear') } };
    const { exitCode, stderr, cwd } = await runConfig(config, { files: { [file]: '{"broken' } });
    expect([exitCode, readFileSync(join(cwd, file), 'utf8')]).toEqual([1, '{"broken']);
    expect(stderr).toContain(`${file} is damaged at line 1`);
  });
});

import { CLI, folder, node } from './measure.js';

const config = (steps, top = '') => {
  const cwd = folder({ '.visor.yaml': `version: '1.0'\n${top}\nsteps:\n${steps.join('\n')}\n` });
  return () => node([CLI, '--output', 'json'], cwd);
};

const chain = (length) =>
  config(
    Array.from({ length }, (_, n) =>
      n === 0
        ? '  s0:\n    type: script\n    content: return 0'
        : `  s${n}:\n    type: script\n    depends_on: s${n - 1}\n    content: return outputs.s${n - 1} + 1`,
    ),
  );

const list = (length) =>
  `  list: { type: script, forEach: true, content: 'return [...Array(${length}).keys()]' }`;

const loop = (length) =>
  config([
    list(length),
    "  each: { type: script, depends_on: list, fanout: map, content: 'return outputs.list * 2' }",
  ]);

export const WORKFLOW_CASES = [
  { name: '--version', times: 2, prepare: () => () => node([CLI, '--version']) },
  {
    name: 'one command step',
    times: 5,
    mib: 90,
    prepare: () => config(['  hello: { type: command, exec: echo hello }']),
  },
  { name: 'chain of 1,000 scripts', times: 30, prepare: () => chain(1000) },
  { name: 'chain of 10,000 scripts', tenfoldOf: 'chain of 1,000 scripts', prepare: () => chain(10_000) },
  { name: 'forEach over 1,000 items', times: 20, prepare: () => loop(1000) },
  { name: 'forEach over 10,000 items', tenfoldOf: 'forEach over 1,000 items', prepare: () => loop(10_000) },
  {
    name: '8 items of 0.5 s, 4 at once',
    ms: 1500,
    prepare: () =>
      config(
        [
          "  list: { type: command, forEach: true, exec: 'echo [1,2,3,4,5,6,7,8]' }",
          '  each: { type: command, depends_on: list, exec: sleep 0.5 }',
        ],
        'max_parallelism: 4',
      ),
  },
];

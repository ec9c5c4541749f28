import { spawn, spawnSync } from 'node:child_process';
import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { PROJECT_ROOT, runConfig } from '../../support/cli.js';
import { cleanEnv, scratchDir } from '../../support/scratch.js';
import { cases } from '../engine/rig.js';

const asking = (keys) => ({ steps: { ask: { type: 'human-input', prompt: 'Colour?', ...keys } } });
const answering = (answer) => ({ askHuman: async () => answer });
const silent = { askHuman: () => new Promise(() => undefined) };

cases({
  'control characters are removed': {
    config: asking(),
    services: answering(' a\u001b\0b\r\nc '),
    outputs: { ask: { text: 'ab\nc' } },
  },
  'an answer is cut at 100 KB, between characters': {
    config: asking(),
    services: answering('€'.repeat(50_000)),
    outputs: { ask: { text: '€'.repeat(34_133) } },
  },
  'an empty answer is an error': {
    config: asking(),
    services: answering(''),
    rules: ['ask/human-input-error'],
  },
  'unless it is allowed': {
    config: asking({ allow_empty: true }),
    services: answering(''),
    outputs: { ask: { text: '' } },
  },
  'with nobody to ask, the default answers': {
    config: asking({ default: 'grey' }),
    outputs: { ask: { text: 'grey' } },
  },
  'or else nothing does': { config: asking(), outputs: { ask: { text: '' } } },
  'the timeout holds even if the asker ignores it': {
    config: asking({ timeout: 0.05 }),
    services: silent,
    rules: ['ask/human-input-error'],
  },
  'and then the default answers': {
    config: asking({ timeout: '50ms', default: 'grey' }),
    services: silent,
    outputs: { ask: { text: 'grey' } },
  },
});

test.each([
  ['--message, before a pipe', { args: ['--message', 'red'], input: 'blue' }, 'red'],
  [
    'the file that --message names',
    { args: ['--message', './answer.txt'], files: { 'answer.txt': 'green\n' } },
    'green',
  ],
  ['--message, when it only looks like a path', { args: ['--message', 'red/green'] }, 'red/green'],
  ['a pipe', { input: 'light\nblue\n', bundle: true }, 'light\nblue'],
  ['the default, after an empty pipe', {}, 'grey'],
])('the command takes %s', async (_, options, text) => {
  const { steps } = await runConfig(asking({ default: 'grey' }), options);
  expect(steps.ask.output).toEqual({ text, ts: expect.any(Number) });
});

const ON_A_TERMINAL = 'import pty, sys; pty.spawn(sys.argv[1:])';
const hasPython = spawnSync('python3', ['-c', 'import pty']).status === 0;

/** Types each of `keys` when a prompt has appeared since the last. */
async function atTerminal(steps, keys, env = {}) {
  const cwd = scratchDir({ 'visor.yaml': JSON.stringify({ version: '1.0', steps }) });
  const command = [
    process.execPath,
    join(PROJECT_ROOT, 'dist/cli.js'),
    '-o',
    'json',
    '--output-file',
    'result.json',
  ];
  const child = spawn('python3', ['-c', ON_A_TERMINAL, ...command], {
    cwd,
    env: { ...cleanEnv, ...env },
    timeout: 30_000,
  });
  let screen = '';
  let typed = 0;
  child.stdout.on('data', (chunk) => {
    screen += chunk;
    if (screen.split('> ').length - 1 > typed && typed < keys.length) child.stdin.write(keys[typed++]);
  });
  await once(child, 'close');
  const entries = Object.values(JSON.parse(readFileSync(join(cwd, 'result.json'), 'utf8'))).flat();
  return { screen, answers: entries.map(({ output, status }) => output?.text ?? status) };
}

(hasPython ? describe : describe.skip)('on a terminal', () => {
  test('questions take turns, an empty line asks again, and Ctrl+D ends several lines', async () => {
    const steps = {
      ...asking({ placeholder: 'any' }).steps,
      story: { type: 'human-input', placeholder: 'long', multiline: true },
      last: { type: 'human-input', default: 'grey', depends_on: 'story' },
    };
    const { screen, answers } = await atTerminal(steps, ['\r', 'red\r', 'one\r', 'two\r', '\u0004', '\r']);
    expect(answers).toEqual(['red', 'one\ntwo', 'grey']);
    expect(screen).toContain('Colour? (any)');
  });

  test('Ctrl+C ends the run', async () => {
    expect((await atTerminal(asking().steps, ['\u0003'])).answers).toEqual(['skipped', 'failed']);
  });

  test('nobody is asked in CI', async () => {
    expect((await atTerminal(asking().steps, [], { CI: 'true' })).answers).toEqual(['']);
  });
});

import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { cases, play, PULL_REQUEST } from '../engine/rig.js';

const printing = (stdin, keys = {}) => ({ steps: { a: { type: 'command', exec: 'cat', stdin, ...keys } } });

test.each([
  ['  plain words \n', 'plain words'],
  ['', ''],
  ['12\n', 12],
  ['007', '007'],
  ['[{"a": 1}]', [{ a: 1 }]],
  ['starting\n{"a": 1}\n{\n  "b": "}"\n}\ndone', { b: '}' }],
  ['result: {"a": 1}', 'result: {"a": 1}'],
  ['[warn] odd [1]\n[not json]', '[warn] odd [1]\n[not json]'],
  ['{"message": "done"}', { message: 'done' }],
  ['{"issues": [{"count": 1}]}', { issues: [{ count: 1 }] }],
])('stdout %j gives %j', async (stdout, output) => {
  const { outputs, rules } = await play(printing(stdout));
  expect([outputs.a, rules]).toEqual([output, []]);
});

cases({
  'output_format: text leaves JSON alone': {
    config: printing('[1]', { output_format: 'text' }),
    outputs: { a: '[1]' },
  },
  'it runs in its working_directory, and stderr is only logged': {
    config: {
      steps: { a: { type: 'command', working_directory: "{{ 'sub' }}", exec: 'ls; echo aside >&2' } },
    },
    files: { 'sub/only.txt': '' },
    outputs: { a: 'only.txt' },
    log: 'aside',
  },
  'a non-zero exit is an error with an output': {
    config: { steps: { a: { type: 'command', exec: 'echo out; echo why >&2; exit 5' } } },
    rules: ['a/command/execution_error'],
    outputs: {
      a: {
        error: true,
        exit_code: 5,
        exitCode: 5,
        stdout: 'out\n',
        stderr: 'why\n',
        message: expect.stringContaining('why'),
        text: expect.any(String),
      },
    },
  },
  'a timeout is another': {
    config: { steps: { a: { type: 'command', exec: 'sleep 60', timeout: '100ms' } } },
    rules: ['a/command/timeout'],
    outputs: { a: { error: true, timeout: true, message: expect.any(String), text: expect.any(String) } },
  },
  'transform goes first, and transform_js sees JSON as text and as data': {
    config: printing('{"n": 2, "s": "a\\"b"}', {
      transform: '{"n": {{ output.n | plus: 1 }}, "s": "{{ output.s }}"}',
      transform_js: 'const text = output.trim();\n[output.n, JSON.parse(output).s, JSON.parse(text).n]',
    }),
    outputs: { a: [3, 'a"b', 3] },
  },
  'a later step can parse what is parsed already': {
    config: {
      steps: { ...printing('{"n": 2}').steps, b: { type: 'script', content: 'JSON.parse(outputs.a).n' } },
    },
    outputs: { b: 2 },
  },
  'a transform that breaks fails the step': {
    config: {
      steps: {
        a: { type: 'command', exec: 'true', transform: "{% include 'absent' %}" },
        b: { type: 'command', exec: 'true', transform_js: 'output.no.such' },
      },
    },
    rules: ['a/command/transform_error', 'b/command/transform_js_error'],
  },
  'findings are read by their aliases, and the other keys stay': {
    config: printing(
      '{"files": 3, "issues": [{"text": "Odd", "path": "a.ts", "startLine": 2, "level": "error"}]}',
    ),
    status: { a: 'success' },
    rules: ['a/command'],
    outputs: {
      a: {
        files: 3,
        issues: [expect.objectContaining({ message: 'Odd', file: 'a.ts', line: 2, severity: 'error' })],
      },
    },
  },
  "a forEach step's items are never findings": {
    config: printing('[{"message": "m", "file": "a.ts"}]', { forEach: true }),
    rules: [],
  },
  'a suppressed finding is gone before fail_if': {
    config: printing('[{"message": "m", "file": "a.ts", "line": 2}]', {
      fail_if: 'output.issues.length > 0',
    }),
    files: { 'a.ts': '// Visor-Disable\nodd();\n' },
    rules: [],
  },
  'unless suppression is off': {
    config: {
      ...printing('[{"message": "m", "file": "a.ts", "line": 2}]'),
      output: { suppressionEnabled: false },
    },
    files: { 'a.ts': '// visor-disable\nodd();\n' },
    rules: ['a/command'],
  },
});

test("a pull request's title reaches the shell as text", async () => {
  const title = '$(touch x) `touch x` "it\'s"';
  const exec = `printf '%s\\n' {{ pr.title }} "{{ pr.title }}" '{{ pr.title }}'`;
  const context = { ...PULL_REQUEST, pr: { ...PULL_REQUEST.pr, title } };
  const { outputs, cwd } = await play({ steps: { a: { type: 'command', exec } } }, { context });
  expect([outputs.a.split('\n'), existsSync(join(cwd, 'x'))]).toEqual([[title, title, title], false]);
});

test('the message of a failure is masked before it is cut', async () => {
  const exec = 'printf %01990d 0 >&2; echo $DEPLOY_TOKEN >&2; exit 1';
  const env = { DEPLOY_TOKEN: 'made-up-token-of-some-length' };
  const { outputs } = await play({ steps: { a: { type: 'command', exec } } }, { env });
  expect(outputs.a.message).toMatch(/0\*\*\*$/);
});

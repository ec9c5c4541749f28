import { existsSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { visor } from '../../support/cli.js';
import { scratchDir } from '../../support/scratch.js';
import { oneCase, runTests, suiteOf } from './rig.js';

describe('discovery', () => {
  const files = {
    '.visor.tests.yaml': oneCase('root'),
    'a/deep/b.tests.yml': oneCase('deep'),
    'a/embedded.yaml': oneCase('embedded'),
    'a/other.yaml': 'tests: { cases: 3 }',
    'node_modules/x/c.tests.yaml': oneCase('dependency'),
    'empty/readme.md': '',
  };

  test.each([
    [[], ['root', 'deep', 'embedded']],
    [['a'], ['deep', 'embedded']],
    [['--config', 'a/**/*.yml'], ['deep']],
    [
      ['a/embedded.yaml', '.visor.tests.yaml'],
      ['embedded', 'root'],
    ],
    [['empty'], []],
    [['nowhere/*.yaml'], []],
    [['--only', 'nothing'], []],
  ])('%j finds %j', async (args, names) => {
    expect(await runTests(files, { args })).toMatchObject({ names, exitCode: 0 });
  });

  test.each([
    [[], 'There is no test suite here'],
    [['absent.yaml'], 'There is no file or folder absent.yaml'],
    [['--no-mocks-for', 'comand'], 'Did you mean "command"?'],
    [['--report', 'html:out'], 'names no report'],
  ])('%j in an empty folder is an error', async (args, message) => {
    const run = await visor(['test', ...args], { cwd: scratchDir() });
    expect(run).toMatchObject({ exitCode: 1, stderr: expect.stringContaining(message) });
  });

  test('a named config falls back to the suite beside it', async () => {
    const run = await runTests(
      {
        'shop.yaml': "version: '1.0'\nsteps: { sell: { type: noop } }",
        '.visor.tests.yaml':
          'tests: { cases: [{ name: sells, expect: { calls: [{ step: sell, exactly: 1 }] } }] }',
      },
      { args: ['shop.yaml'] },
    );
    expect(run.results).toEqual([{ name: 'sells', passed: true }]);
  });

  test.each(['.', 'tests'])('a suite finds its files when run from %s', async (folder) => {
    const root = scratchDir({
      'config/visor.yaml': `version: '1.0'\nsteps: { ask: { prompt: '{% readfile "tone.md" %}' } }`,
      'tests/tone.md': 'Be kind.',
      'tests/a.tests.yaml': `extends: ../config/visor.yaml
tests: { cases: [{ name: reads, strict: false, expect: { prompts: [{ step: ask, contains: Be kind. }] } }] }`,
    });
    const run = await runTests({}, { cwd: join(root, folder) });
    expect(run.results).toEqual([{ name: 'reads', passed: true }]);
  });
});

describe('flags', () => {
  const NASTY = 'a <b> & "c" | @d \u0007';
  const files = {
    'a.tests.yaml': suiteOf(
      { chat: { type: 'ai', prompt: 'Answer at length.' } },
      {
        defaults: { strict: false },
        hooks: { before_all: 'touch ran' },
        cases: [
          { name: 'Journey', flow: [{ name: 'Start' }, { name: 'End' }] },
          { name: NASTY, expect: { prompts: [{ step: 'chat', contains: '``` </failure>' }] } },
          { name: 'later', skip: true },
          { name: 'cut', expect: { prompts: [{ step: 'chat', not_contains: 'length' }] } },
          {
            name: 'talk',
            conversation: [
              { text: 'Hi', mocks: { chat: { text: 'Hello' } } },
              {
                text: 'Bye',
                expect: { outputs: [{ step: 'chat', turn: 1, path: 'text', equals: 'Hello' }] },
              },
            ],
          },
        ],
      },
    ),
  };

  test.each([
    [['--only', 'jour#END'], 'End'],
    [['--case', 'journey#1'], 'Start'],
    [['--only', 'talk#2'], 'turn-2'],
  ])('%j picks a stage', async (args, name) => {
    const { results } = await runTests(files, { args });
    expect(results).toMatchObject([{ passed: true, stages: [{ name }] }]);
  });

  test('--bail stops at the first failed case', async () => {
    expect(await runTests(files, { args: ['--bail'] })).toMatchObject({
      names: ['Journey', NASTY],
      exitCode: 1,
    });
  });

  test('--prompt-max-chars cuts prompts, and --progress shows steps', async () => {
    const run = await runTests(files, { args: ['--only', 'cut', '--prompt-max-chars', '6', '--progress'] });
    expect(run).toMatchObject({ exitCode: 0, stderr: expect.stringContaining('chat') });
  });

  test.each([
    ['--list', '  Journey\n    Journey#Start\n    Journey#End\n'],
    ['--validate', 'Valid: 1 suite, 5 cases.'],
  ])('%s runs nothing', async (flag, text) => {
    const cwd = scratchDir(files);
    const run = await visor(['test', flag], { cwd });
    expect(run).toMatchObject({ exitCode: 0, stdout: expect.stringContaining(text) });
    expect(existsSync(join(cwd, 'ran'))).toBe(false);
  });

  test("--validate finds a case's own mistakes", async () => {
    const suite = suiteOf({}, [{ name: 'a', expect: { use: ['absent'] } }]);
    expect(await runTests({ 'a.tests.yaml': suite }, { args: ['--validate'] })).toMatchObject({
      exitCode: 1,
    });
  });

  test("reports escape the suite's text", async () => {
    const cwd = scratchDir(files);
    const args = ['--json', 'out/r.json', '--report', 'junit:out/r.xml', '--summary', 'md:out/r.md'];
    const { stdout } = await visor(['test', ...args], { cwd });
    const [json, xml, markdown] = ['json', 'xml', 'md'].map((type) =>
      readFileSync(join(cwd, `out/r.${type}`), 'utf8'),
    );
    expect(stdout).toContain('2 passed, 2 failed, 1 skipped.');
    expect(JSON.parse(json).failures).toBe(2);
    expect(xml).toContain('<testsuite name="a.tests.yaml" tests="5" failures="2" skipped="1"');
    expect(xml).toContain('name="a &lt;b&gt; &amp; &quot;c&quot; | @d &lt;U+0007&gt;"');
    expect(xml.match(/<\/failure>/g)).toHaveLength(2);
    expect(markdown).toContain('| a &lt;b&gt; &amp; &quot;c&quot; &#124; @\u200bd');
    expect(markdown).toContain('\n````\n');
  });

  test('cases that run side by side keep their own variables', async () => {
    // Each waits for the other, so they can only pass together.
    const exec = 'touch "$ME"; until [ -e a ] && [ -e b ]; do sleep 0.02; done; echo "$ME$ONLY_A"';
    const meeting = (name, env, equals) => ({
      name,
      env,
      expect: { calls: [{ step: 'meet' }], outputs: [{ step: 'meet', equals }] },
    });
    const cases = [meeting('a', { ME: 'a', ONLY_A: '!' }, 'a!'), meeting('b', { ME: 'b' }, 'b')];
    const suite = suiteOf({ meet: { type: 'command', exec, timeout: 20 } }, cases);
    const run = await runTests({ 'a.tests.yaml': suite }, { args: ['--max-parallel', '2'] });
    expect(run).toMatchObject({ names: ['a', 'b'], failures: 0 });
  });
});

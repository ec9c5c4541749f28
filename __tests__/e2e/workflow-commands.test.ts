import { configFile, executes, logs, openScene } from '../support/action-scene.js';
import { visor } from '../support/cli.js';
import { parseCommands } from '../support/github/runner-output.js';
import { scratchDir } from '../support/scratch.js';

const LINES = [
  '::set-env name=A::b',
  ...[' \t', '\r', '\x85', '\u2028', '\u3000', '\u200b', '\xad', '\x01'].map(
    (start) => `${start}::set-env name=A::b`,
  ),
  ':\u200d:set-env name=A::b',
  'x ###[set-env name=A]b',
  '\\#\u200b#\ufeff[set-env name=A]b',
];
const TEXT = `Text\n${LINES.join('\n')}`;
const issues = [
  { file: 'a##[set-env]b.js', line: 1, ruleId: '##[set-env]', severity: 'warning', message: TEXT },
];
const files = { 'issues.json': JSON.stringify({ issues }), 'text.txt': TEXT };
const config = {
  steps: {
    finds: executes('cat issues.json'),
    says: logs(TEXT),
    breaks: executes('cat text.txt >&2; exit 1'),
  },
};
const obeyed = ({ stdout, stderr }) => parseCommands(`${stdout}\n${stderr}`).map(({ name }) => name);

test.each(LINES)('the runner obeys %j', (line) => expect(parseCommands(line)).toHaveLength(1));

test('the Action prints only its own commands', async () => {
  const scene = await openScene({ config, base: files });
  const run = await scene.run({ inputs: { debug: true, 'comment-on-pr': false, 'create-check': false } });
  expect(run.stdout).toContain('set-env');
  expect(obeyed(run)).not.toContain('set-env');
  expect(run.stdout).not.toMatch(/#\u200b?#\ufeff?\[/);
});

test.each(['table', 'markdown', 'json', 'sarif'])('`mode: cli` prints no command in %s', async (format) => {
  const scene = await openScene({ config, base: files });
  const run = await scene.run({ inputs: { mode: 'cli', debug: true, 'output-format': format } });
  expect(run.stdout).toContain('set-env');
  expect(obeyed(run)).toEqual([]);
});

describe('`visor` in a `run:` step', () => {
  const env = { GITHUB_ACTIONS: 'true' };

  test('prints SARIF of the same value', async () => {
    const cwd = scratchDir({ ...files, ...configFile(config) });
    const [onRunner, elsewhere] = await Promise.all(
      [env, {}].map((env) => visor(['--output', 'sarif'], { cwd, env })),
    );
    expect(obeyed(onRunner)).toEqual([]);
    expect(obeyed(elsewhere)).toContain('set-env');
    expect(JSON.parse(onRunner.stdout)).toEqual(JSON.parse(elsewhere.stdout));
  });

  test.each([[[]], [['validate']], [['--output', 'json']], [['--##[set-env]']]])(
    'quotes no command from a mistake, with %j',
    async (args) => {
      const run = await visor(args, { cwd: scratchDir({ '.visor.yaml': 'steps: "##[set-env]"' }), env });
      expect(run.stdout + run.stderr).toContain('set-env');
      expect(obeyed(run)).toEqual([]);
    },
  );
});

/** Bash, Edit and Write as a model meets them in an ai step. */
import { childCredentials } from '../../../src/github/credentials.js';
import { textTree } from '../../../src/lib/git/trees.js';
import { inTurn, startModelServer } from '../../support/model-server.js';
import { scratchDir, scratchRepo } from '../../support/scratch.js';
import { play } from '../../workflow/engine/rig.js';

/** The model makes the calls one after the other. */
async function converse(step, calls, { top = {}, steps = {}, env = {}, ...given } = {}) {
  const turns = calls.map(([name, args]) => ({ toolCalls: [{ name, args }] }));
  const server = await startModelServer('anthropic', inTurn(...turns, 'Done.'));
  const { messages } = await play(
    { ...top, steps: { ...steps, ask: { prompt: 'Work.', depends_on: Object.keys(steps), ...step } } },
    { ...given, env: { ...server.env, ...env } },
  ).finally(() => server.close());
  expect(messages).toBe('');
  const { tools, toolResults, system } = server.requests.at(-1);
  return {
    names: tools.map(({ name }) => name).join(' '),
    results: toolResults.map(({ text }) => text),
    system,
  };
}

const bash = (command) => ['Bash', { command }];
const read = (file_path) => ['Read', { file_path }];

test.each([
  [{}, 'Read Grep Glob'],
  [{ ai: { bashConfig: { allow: ['make'] } } }, 'Read Grep Glob'],
  [{ ai: { allowEdit: true, allowBash: '{{ true }}' } }, 'Read Grep Glob Edit Write Bash'],
  [{ ai: { allowEdit: true, allowBash: true, allowedTools: ['!Write', '!bash'] } }, 'Read Grep Glob Edit'],
  [{ ai_bash_config_js: "({ allow: ['make'] })" }, 'Read Grep Glob Bash'],
])('%j gives %s', async (step, names) => {
  expect((await converse(step, [])).names).toBe(names);
});

test('the shell gets no secrets, and GitHub’s only for a command that the config allows', async () => {
  const env = {
    ...childCredentials('github-token-value', 'http://127.0.0.1:1', {}),
    ...{ SHOP_KEY: 'short', DATABASE: 'db://me:long-password@127.0.0.1/shop', COLOUR: 'mauve' },
  };
  const ai = { allowBash: true, bashConfig: { allow: ['printenv'], disableDefaultDeny: true } };
  const { results } = await converse({ ai }, [bash('env'), bash('printenv')], { env });
  const [readOnly, allowed] = results;
  expect(readOnly).toContain('COLOUR=mauve');
  expect(readOnly).not.toMatch(/_TOKEN|GIT_CONFIG_KEY/);
  expect(allowed).toMatch('GH_TOKEN=***');
  expect(allowed).toMatch('GIT_CONFIG_KEY_0=');
  expect(results.join()).not.toMatch(/ANTHROPIC_API_KEY|SHOP_KEY|DATABASE/);
});

test('bashConfig sets the folder and the time limit', async () => {
  const ai = {
    allowBash: true,
    bashConfig: { allow: ['sleep'], workingDirectory: 'sub', timeout: '1500ms' },
  };
  const { results } = await converse({ ai }, [bash('ls'), bash('sleep 60')], { files: { 'sub/inner': '' } });
  expect(results).toEqual(['inner', 'Error: Command timed out after 1.5 s.']);
});

test('Bash runs in the step’s sandbox or not at all', async () => {
  const top = { sandboxes: { box: { engine: 'seatbelt' } } };
  const step = { sandbox: 'box', ai: { allowBash: true } };
  const { results } = await converse(step, [bash('echo hi')], { top, env: { PATH: scratchDir() } });
  expect(results[0]).toMatch('the command has not run');
});

test('with editing on, Read and Grep see what was written, not the commit', async () => {
  const { results } = await converse(
    { ai: { allowEdit: true } },
    [['Write', { file_path: 'note', content: 'fresh' }], read('note'), ['Grep', { pattern: '^fresh' }]],
    { cwd: scratchRepo({ note: 'stale' }).root, services: { head: textTree({ note: 'stale' }) } },
  );
  expect(results).toEqual(['Replaced note.', '1\tfresh', 'note:1:fresh']);
});

describe('with a workspace', () => {
  const lib = scratchRepo({ note: 'from lib' });
  const steps = { lib: { type: 'git-checkout', repository: lib.root, ref: 'main' } };
  const name = lib.root.split('/').at(-1);
  const ai = { allowBash: true, allowEdit: true };
  const setUp = (workspace) => {
    const base = scratchDir();
    const top = { workspace: { base_path: base, name: 'run', main_project_name: 'app', ...workspace } };
    return { root: `${base}/run`, given: { top, steps, cwd: scratchRepo({ note: 'from app' }).root } };
  };

  test('the tools reach a checkout', async () => {
    const { root, given } = setUp({});
    const calls = [
      read(`${root}/${name}/note`),
      bash(`git -C ${root}/${name} log --format=%s`),
      read('note'),
    ];
    const { results, system } = await converse({ ai }, calls, given);
    expect(results).toEqual(['1\tfrom lib', 'Start', '1\tfrom app']);
    expect(system).toContain(`${root}/${name}`);
  });

  test('an isolated project is hidden', async () => {
    const calls = [
      ['Grep', { pattern: 'from' }],
      read('app/note'),
      bash('cat app/note'),
      bash('git -C app show'),
    ];
    const write = ['Write', { file_path: 'app/new', content: '' }];
    const { results } = await converse({ ai }, [...calls, write], setUp({ enabled: true }).given);
    expect(results).toEqual([`${name}/note:1:from lib`, ...Array(4).fill(expect.stringMatching(/^Error/))]);
  });

  test('unless the config includes it', async () => {
    const { root, given } = setUp({ enabled: true, include_main_project: true });
    const { results } = await converse({ ai }, [read('note'), bash('pwd')], given);
    expect(results).toEqual(['1\tfrom app', `${root}/app`]);
  });
});

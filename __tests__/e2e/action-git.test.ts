import { execFileSync } from 'node:child_process';
import { join } from 'node:path';
import { executes, LENS, openScene, startModel } from '../support/action-scene.js';
import { checkout } from '../support/action.js';
import { visor } from '../support/cli.js';
import { inTurn } from '../support/model-server.js';
import { cleanEnv, scratchDir, scratchRepo, writeFiles } from '../support/scratch.js';

const git = (cwd, ...args) => execFileSync('git', args, { cwd, env: cleanEnv, stdio: 'ignore' });

describe('a workspace that another user owns', () => {
  /** Returns the variables that the run needs. Only root can give a folder away, so others use git's own switch. */
  function giveAway(folder) {
    if (process.getuid() !== 0) return { GIT_TEST_ASSUME_DIFFERENT_OWNER: '1' };
    execFileSync('chown', ['-R', '1001', folder]);
    return {};
  }
  const asRoot = process.getuid() === 0 ? test : test.skip;

  test.each(['github-actions', 'cli'])('is read with `mode: %s`', async (mode) => {
    const scene = await openScene({
      config: { steps: { lens: { ...LENS, on: ['schedule', 'pr_updated'] } } },
    });
    const model = await startModel();
    const workspace = checkout(scene.github, scene.pull, { shallow: false });
    const run = await scene.run({
      workspace,
      event: { name: 'schedule', payload: { schedule: '0 0 * * 1' } },
      inputs: { mode, 'trust-workspace': 'true' },
      env: { ...model.env, ...giveAway(workspace) },
    });
    expect(run.stdout + run.stderr).not.toContain('dubious');
    expect(model.requests[0].text).toContain('i <= items.length');
  });

  asRoot("is cloned, and read by a model's git, with the user's settings kept", async () => {
    const steps = { ask: { type: 'ai', prompt: 'Look.', ai: { allowBash: true } } };
    const model = await startModel(
      inTurn({ toolCalls: [{ name: 'Bash', args: { command: 'git log -1' } }] }, 'Done.'),
    );
    const HOME = scratchDir({ '.gitconfig': '[format]\npretty = format:my-format\n' });
    for (const enabled of [true, false]) {
      const scene = await openScene({ config: { steps, workspace: { enabled, base_path: scratchDir() } } });
      const workspace = checkout(scene.github, scene.pull);
      giveAway(workspace);
      const { env, requests } = enabled ? await startModel(() => 'Done.') : model;
      const run = await scene.run({ workspace, env: { ...env, HOME } });
      expect(run.stdout).not.toContain('dubious');
      expect(requests).not.toEqual([]);
    }
    expect(model.requests[1].toolResults[0].text).toContain('my-format');
  });

  asRoot('is the only folder that is marked safe', async () => {
    const other = scratchRepo({ 'a.txt': 'a' }).root;
    giveAway(other);
    const scene = await openScene({
      config: { steps: { get: { type: 'git-checkout', repository: other, ref: 'main' } } },
    });
    expect((await scene.run()).summary).toContain('dubious ownership');
  });

  test('is refused by the `visor` command', async () => {
    const cwd = scratchRepo({ 'a.txt': 'a' }).root;
    const env = { GITHUB_ACTIONS: 'true', GITHUB_WORKSPACE: cwd, ...giveAway(cwd) };
    expect((await visor(['review'], { cwd, env })).stderr).toContain('dubious ownership');
  });
});

describe("a step's git after actions/checkout", () => {
  const header = (github) => `AUTHORIZATION: basic ${btoa(`x-access-token:${github.tokens.actions}`)}`;
  const headerKey = (github) => `http.${github.url}/.extraheader`;

  async function tokensUsed(exec, prepare, inputsFor) {
    const { github, pull, run } = await openScene({
      config: { steps: { git: executes(exec) } },
      hub: { private: true },
    });
    const workspace = checkout(github, pull, { persistCredentials: false });
    prepare(workspace, github);
    const { outputs } = await run({ workspace, inputs: inputsFor(github) });
    expect(outputs.verdict ?? 'checks-only').toBe('checks-only');
    return { github, tokens: [...new Set(github.gitRequests.map(({ token }) => token).filter(Boolean))] };
  }
  const asApp = ({ app }) => ({ 'app-id': app.id, 'private-key': app.privateKey });
  const inConfig = (folder, github) => git(folder, 'config', headerKey(github), header(github));

  function inIncludedFile(workspace, github) {
    const file = join(scratchDir(), 'git-credentials.config');
    git(workspace, 'config', '--file', file, headerKey(github), header(github));
    git(workspace, 'config', `includeIf.gitdir:${workspace}/.git.path`, file);
  }

  function inSubmodule(workspace, github) {
    const [folder, url] = [join(workspace, 'sub'), 'git@127.0.0.1:acme/widgets'];
    git(workspace, 'clone', github.root, 'sub');
    git(folder, 'remote', 'set-url', 'origin', url);
    writeFiles(workspace, { '.gitmodules': `[submodule "sub"]\npath = sub\nurl = ${url}\n` });
    git(workspace, 'add', '.gitmodules', 'sub');
    git(workspace, 'submodule', 'init');
    git(folder, 'config', `url.${github.url}/.insteadOf`, 'git@127.0.0.1:');
    inConfig(folder, github);
  }

  test.each([
    ['the config', 'git ls-remote origin', inConfig, {}],
    ['the config, with `mode: cli`', 'git ls-remote origin', inConfig, { mode: 'cli' }],
    ['an included file', 'git ls-remote origin', inIncludedFile, {}],
    ['a submodule', 'git submodule foreach git ls-remote origin', inSubmodule, {}],
    ['a submodule that is updated', 'git submodule update --remote', inSubmodule, {}],
  ])("uses the App's token over a header in %s", async (_, exec, prepare, inputs) => {
    const { github, tokens } = await tokensUsed(exec, prepare, (github) => ({ ...asApp(github), ...inputs }));
    expect(tokens).toEqual(github.app.issuedTokens);
  });

  test("keeps checkout's token without an App", async () => {
    const inputs = ({ tokens }) => ({ 'github-token': tokens.personal });
    const { github, tokens } = await tokensUsed('git ls-remote origin', inConfig, inputs);
    expect(tokens).toEqual([github.tokens.actions]);
  });
});

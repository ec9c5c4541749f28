/** Every way to start a process keeps to the rules of a command step, whatever the checkout holds. */
import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { executes } from '../support/action-scene.js';
import { checkout, emptyWorkspace, pullRequestTargetEvent } from '../support/action.js';
import { writeFiles } from '../support/scratch.js';
import { EVAL, openVerdictScene, QUALITY } from './verdict-rig.js';

describe("a fork's code beside the secrets", () => {
  const change = { 'build.sh': 'touch ran\n', 'build.cjs': "require('fs').writeFileSync('ran', '');\n" };
  const BUILD = executes('sh ./build.sh');
  const tools = { build: { name: 'build', description: 'Builds.', exec: 'sh ./build.sh' } };
  const openFork = (build) =>
    openVerdictScene({ steps: { build }, settings: { tools }, change, pull: { fork: true } });
  const runIn = (pr, workspace, action) =>
    pr.run({ event: pullRequestTargetEvent(pr.github, pr.pull, action), workspace });
  const asking = (ai, keys) => ({ type: 'ai', prompt: 'Build it.', ai, ...keys });

  test.each([
    ["a script's bash()", { type: 'script', enable_bash: true, content: "return bash('sh ./build.sh')" }],
    ["a script's tool", { type: 'script', tools: ['build'], content: 'return build()' }],
    ["a model's MCP server", asking({ mcpServers: { own: { command: 'sh', args: ['./build.sh'] } } })],
    ["a model's tool", asking({}, { ai_custom_tools: ['build'] }), { name: 'build', args: {} }],
    [
      "a model's Bash",
      asking({ allowBash: true, bashConfig: { allow: ['node'] } }),
      { name: 'Bash', args: { command: 'node build.cjs' } },
    ],
  ])('is not run by %s', async (_, step, call = undefined) => {
    const pr = await openFork(step);
    const replies = call ? [{ toolCalls: [call] }] : [];
    pr.script.other = () => replies.shift() ?? 'Done.';
    const workspace = checkout(pr.github, pr.pull, { ref: 'head' });
    const run = await runIn(pr, workspace);
    expect(existsSync(join(workspace, 'ran'))).toBe(false);
    if (call)
      expect(JSON.stringify(pr.model.requests.at(-1).messages.at(-1))).toContain('holds code from a fork');
    if (step.type === 'script') expect(run.outputs.verdict).toBe('incomplete');
  });

  test('is not run after a push has made the checkout an earlier commit', async () => {
    const pr = await openFork(BUILD);
    const workspace = checkout(pr.github, pr.pull, { ref: 'head' });
    pr.push({ 'build.sh': 'true\n' });
    await pr.say('/review', { workspace });
    expect(existsSync(join(workspace, 'ran'))).toBe(false);
  });

  test('is not run in a second checkout', async () => {
    const pr = await openFork({ ...BUILD, working_directory: 'pr' });
    const workspace = checkout(pr.github, pr.pull, {
      ref: 'head',
      path: 'pr',
      workspace: checkout(pr.github),
    });
    await runIn(pr, workspace);
    expect(existsSync(join(workspace, 'pr/ran'))).toBe(false);
  });

  test('is not run from files that came without git', async () => {
    const pr = await openFork(BUILD);
    const workspace = emptyWorkspace(pr.github);
    writeFiles(workspace, change);
    await runIn(pr, workspace);
    expect(existsSync(join(workspace, 'ran'))).toBe(false);
  });

  test('runs where the config fetches it', async () => {
    const fetch = { type: 'git-checkout', ref: 'refs/pull/1/head', working_directory: 'pr' };
    const steps = { fetch, build: { ...BUILD, working_directory: 'pr', depends_on: ['fetch'] } };
    const pr = await openVerdictScene({ steps, change, pull: { fork: true } });
    const workspace = checkout(pr.github);
    await runIn(pr, workspace);
    expect(existsSync(join(workspace, 'pr/ran'))).toBe(true);
  });

  test("is the team's own once it is merged", async () => {
    const pr = await openFork({ ...BUILD, on: ['pr_closed'] });
    pr.github.mergePull(pr.pull);
    const workspace = checkout(pr.github);
    await runIn(pr, workspace, 'closed');
    expect(existsSync(join(workspace, 'ran'))).toBe(true);
  });
});

describe('a result on other code clears nothing', () => {
  const grep = {
    type: 'script',
    enable_bash: true,
    content: `return bash("grep -r 'eval(' src")`,
    fail_if: 'output.exitCode === 0',
  };

  test.each([
    [false, /^Changes needed/],
    [true, /^Incomplete/],
  ])("from a script's bash() on `/review` (fork: %s)", async (fork, headline) => {
    const pr = await openVerdictScene({ steps: { quality: QUALITY, grep }, change: EVAL, pull: { fork } });
    await pr.say('/review');
    expect(pr.headline()).toMatch(headline);
  });

  test('from a test in an isolated copy of the default branch', async () => {
    const pr = await openVerdictScene({
      steps: { quality: QUALITY, test: executes("! grep -r 'eval(' src") },
      settings: { workspace: { enabled: true } },
      change: EVAL,
      pull: { fork: true },
    });
    await pr.say('/review');
    expect(pr.headline()).toMatch(/^Incomplete/);
  });

  test('from a command that prints its findings as JSON, in a job without a checkout', async () => {
    const issue = { file: 'src/a.js', line: 1, ruleId: 'eval', message: 'Unsafe.', severity: 'error' };
    const lint = executes(
      `if grep -rqs 'eval(' src; then echo '${JSON.stringify({ issues: [issue] })}'; else echo '{"issues":[]}'; fi`,
    );
    const pr = await openVerdictScene({ steps: { quality: QUALITY, lint }, change: EVAL });
    await pr.run();
    await pr.say('/review', { workspace: emptyWorkspace(pr.github) });
    expect([pr.headline(), pr.standing()]).toEqual(['Changes needed: 1 error', ['CHANGES_REQUESTED']]);
  });

  test('from a linter in an empty workspace, for a change that only deletes a file', async () => {
    const lint = executes('true', { output_format: 'lines' });
    const pr = await openVerdictScene({ steps: { lint }, change: { 'src/cart.js': null } });
    expect((await pr.run({ workspace: emptyWorkspace(pr.github) })).outputs.verdict).toBe('incomplete');
  });
});

test.each([
  ['its condition', executes('true', { fail_if: 'true' }), /^Changes needed/],
  ['its command', executes('false'), /^Incomplete/],
])('a step that failed by %s is cleared by a skip only on a new commit', async (_, step, headline) => {
  const pr = await openVerdictScene({ steps: { quality: QUALITY, step: { ...step, if: '!env.SKIP' } } });
  const skipping = { env: { SKIP: 'yes' } };
  await pr.run();
  await pr.say('/review', skipping);
  expect([pr.headline(), pr.checks().step]).toEqual([expect.stringMatching(headline), 'failure']);
  await pr.update({}, skipping);
  expect(pr.standing()).toEqual(['APPROVED']);
});

test('a file that moves out of an excluded folder is named as unread, and not approved', async () => {
  const pr = await openVerdictScene({
    base: { 'docs/old.js': 'steal();\n' },
    change: { 'docs/old.js': null, 'src/old.js': 'steal();\n' },
    settings: { review: { exclude: 'docs/' } },
  });
  await pr.run();
  expect(pr.inTheOpen()).toMatch(/No approval[^]*src\/old.js/);
  expect(pr.standing()).toEqual([]);
});

import '@microsoft/jest-sarif';
import { once } from 'node:events';
import { existsSync, readFileSync } from 'node:fs';
import { createServer } from 'node:net';
import { join } from 'node:path';
import { runConfig, startVisor, visor } from '../../support/cli.js';
import { scratchDir, scratchRepo } from '../../support/scratch.js';

const command = (exec, keys = {}) => ({ type: 'command', exec, ...keys });
const reports = (...issues) => command(`echo '${JSON.stringify(issues)}'`);
const configIn = (config, files = {}) =>
  scratchDir({ ...files, '.visor.yaml': JSON.stringify({ version: '1.0', ...config }) });

describe('formats', () => {
  const steps = {
    lint: reports(
      {
        file: 'src/a b.js',
        line: 3,
        message: 'Unused <b>name</b>',
        severity: 'warning',
        category: 'style',
        ruleId: 'unused',
      },
      { file: 'README.md', message: 'No title', severity: 'info', category: 'documentation' },
    ),
    hello: command('echo Hello there', { group: 'notes' }),
    never: command('true', { if: false }),
  };
  const print = async (...args) => (await visor(args, { cwd: configIn({ steps }) })).stdout;

  test('json has the steps by group', async () => {
    expect(JSON.parse(await print('-o', 'json'))).toMatchObject({
      lint: [
        {
          checkName: 'lint',
          group: 'lint',
          status: 'success',
          issues: [{ ruleId: 'lint/unused', line: 3 }, { ruleId: 'lint/command' }],
        },
      ],
      notes: [{ checkName: 'hello', content: 'Hello there', output: 'Hello there', issues: [] }],
      never: [{ status: 'skipped', skipReason: 'if_condition' }],
    });
  });

  test('sarif is valid, with a region only where there is a line', async () => {
    const log = JSON.parse(await print('-o', 'sarif'));
    expect(log).toBeValidSarifLog();
    expect(log.runs[0].results).toMatchObject([
      {
        ruleId: 'lint/unused',
        level: 'warning',
        locations: [
          {
            physicalLocation: {
              artifactLocation: { uri: 'src/a%20b.js', uriBaseId: '%SRCROOT%' },
              region: { startLine: 3 },
            },
          },
        ],
        partialFingerprints: { 'visor/v1': expect.any(String) },
      },
      { level: 'note' },
    ]);
    expect(log.runs[0].results[1].locations[0].physicalLocation.region).toBeUndefined();
  });

  test('table and markdown have the totals, the categories and the content', async () => {
    const [table, markdown] = await Promise.all([print(), print('-o', 'markdown')]);
    for (const text of [table, markdown]) {
      expect(text).toMatch(/style[^]*src\/a b\.js:3[^]*documentation[^]*No title/);
      expect(text).toContain('Hello there');
      expect(text).toContain('3 steps: 2 succeeded, 1 skipped. 2 issues: 1 warning, 1 note.');
    }
    expect(markdown).toContain('Unused &lt;b>name');
  });

  test('--output-file leaves stdout empty', async () => {
    const cwd = configIn({ steps });
    expect((await visor(['-o', 'json', '--output-file', 'out/run.json'], { cwd })).stdout).toBe('');
    expect(JSON.parse(readFileSync(join(cwd, 'out/run.json'), 'utf8'))).toHaveProperty('notes');
  });

  test('json reports a broken config under `system`', async () => {
    const { exitCode, steps: entries } = await runConfig('steps: [');
    expect([exitCode, entries.system.issues[0].message]).toEqual([
      1,
      expect.stringContaining('Not valid YAML'),
    ]);
  });
});

test.each([
  ['an error finding', { steps: { a: reports({ message: 'm', severity: 'error' }) } }, 0],
  ['a critical finding', { steps: { a: reports({ message: 'm', severity: 'critical' }) } }, 1],
  ['a failed command', { steps: { a: command('exit 3') } }, 1],
  ['one that may fail', { steps: { a: command('exit 3', { continue_on_failure: true }) } }, 0],
  ['a `fail_if`', { steps: { a: command('true', { fail_if: true }) } }, 1],
  ['a global `fail_if`', { fail_if: true, steps: { a: command('true') } }, 1],
  ['a broken guarantee', { steps: { a: command('true', { guarantee: false }) } }, 0],
])('the exit code after %s', async (_, config, exitCode) => {
  expect((await runConfig(config)).exitCode).toBe(exitCode);
});

test('--check reports a dependency only if it has issues', async () => {
  const steps = {
    quiet: command('true'),
    loud: reports({ message: 'm', line: 1 }),
    asked: command('true', { depends_on: ['quiet', 'loud'] }),
    other: command('true'),
  };
  expect(Object.keys((await runConfig({ steps }, { args: ['-c', 'asked'] })).steps)).toEqual([
    'loud',
    'asked',
  ]);
});

test('--timeout is for steps that set none', async () => {
  const { steps } = await runConfig(
    { steps: { usual: command('sleep 30'), own: command('sleep 0.5', { timeout: 30 }) } },
    { args: ['--timeout', '200'] },
  );
  expect([steps.usual.issues[0].ruleId, steps.own.status]).toEqual(['usual/command/timeout', 'success']);
});

test('.env fills only what is unset, and secrets are masked', async () => {
  const { steps, stdout, stderr } = await runConfig(
    { steps: { a: command('echo "$A $B $DEPLOY_TOKEN"; echo "$DEPLOY_TOKEN" >&2') } },
    {
      files: { '.env': '\ufeffA=file\r\nB="from file"\r\nDEPLOY_TOKEN=very-private-value\r\n' },
      env: { A: 'process' },
    },
  );
  expect(steps.a.output).toBe('process from file ***');
  expect(stdout + stderr).not.toContain('very-private');
});

test('a GitHub token reaches commands, beside the git settings that were there', async () => {
  const { steps } = await runConfig(
    { steps: { a: command('echo "${#GH_TOKEN}"; git config user.name; git config --get-regexp insteadof') } },
    {
      args: ['--github-token', 'made-up-token'],
      env: { GIT_CONFIG_COUNT: '1', GIT_CONFIG_KEY_0: 'user.name', GIT_CONFIG_VALUE_0: 'Kept' },
    },
  );
  const rewrite = 'url.https://x-access-token:***@github.com/.insteadof';
  expect(steps.a.output).toBe(`13\nKept\n${rewrite} https://github.com/\n${rewrite} git@github.com:`);
});

test('steps see the uncommitted change, or the branch on request', async () => {
  const repo = scratchRepo({ '.gitignore': '.visor.yaml\n' });
  repo.git('checkout', '-q', '-b', 'topic');
  repo.commit({ 'committed.js': 'a\n' });
  repo.write({ 'new.md': 'b\n' });
  const config = {
    steps: {
      names: command("echo {{ files | map: 'filename' }}"),
      js: command('true', { triggers: ['*.js'] }),
    },
  };
  const run = (...args) => runConfig(config, { cwd: repo.root, args });
  expect((await run()).steps).toEqual({ names: expect.objectContaining({ output: 'new.md' }) });
  expect((await run('--analyze-branch-diff')).steps).toMatchObject({
    names: { output: 'committed.js new.md' },
    js: { status: 'success' },
  });
});

test.each([
  ['SIGINT', 130],
  ['SIGTERM', 143],
])('%s ends what the steps started', async (signal, exitCode) => {
  // A grandchild holds a connection open, so its end can be seen without polling.
  const server = createServer();
  await once(server.listen(0, '127.0.0.1'), 'listening');
  const hold = `"${process.execPath}" -e "net.connect(${server.address().port}, '127.0.0.1')" & wait`;
  const cwd = configIn({
    steps: { hold: command(hold), after: command('touch ran', { depends_on: 'hold' }) },
  });
  const { child, finished } = startVisor(['-o', 'json'], { cwd, bundle: true });
  const [socket] = await once(server, 'connection');
  child.kill(signal);
  const [run] = await Promise.all([finished, once(socket.resume(), 'close')]);
  server.close();
  expect(run.exitCode).toBe(exitCode);
  expect(JSON.parse(run.stdout)).toMatchObject({
    hold: [{ skipReason: 'run_stopped' }],
    system: [{ status: 'failed' }],
  });
  expect(existsSync(join(cwd, 'ran'))).toBe(false);
});

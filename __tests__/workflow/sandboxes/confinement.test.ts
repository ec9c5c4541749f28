/** Real commands in a real sandbox. VISOR_TEST_SANDBOX picks another engine than bubblewrap. */
import { spawnSync } from 'node:child_process';
import { once } from 'node:events';
import { existsSync, readFileSync } from 'node:fs';
import { createServer } from 'node:http';
import { dirname, join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { scratchDir, scratchRepo } from '../../support/scratch.js';
import { play } from '../engine/rig.js';

const { VISOR_TEST_SANDBOX: chosen, CI } = process.env;
const engine = chosen ?? 'bubblewrap';
const mustWork = chosen || (CI === 'true' && process.platform === 'linux');
const works = mustWork || spawnSync('bwrap', ['--unshare-all', '--ro-bind', '/', '/', 'true']).status === 0;

const isDocker = engine === 'docker';
const basics = isDocker
  ? { image: 'node:24-alpine' }
  : { bind_paths: [{ host: dirname(dirname(process.execPath)) }] };
const command = (exec, more = {}) => ({ type: 'command', exec, output_format: 'text', ...more });

const confined = (steps, box = {}, given = {}, top = {}) =>
  play({ sandbox: 'box', sandboxes: { box: { engine, ...basics, ...box } }, steps, ...top }, given);

function withWorkingEngine() {
  test('a command works on the project, from its working directory, with its input', async () => {
    const { outputs, cwd, log } = await confined(
      { a: command('cat note; cat > made; cat made', { working_directory: 'sub', stdin: 'one\n\\two é' }) },
      {},
      { files: { 'sub/note': 'hello ' } },
    );
    expect(outputs.a).toBe('hello one\n\\two é');
    expect(readFileSync(join(cwd, 'sub/made'), 'utf8')).toBe('one\n\\two é');
    expect(log).toBe('');
  });

  test('an MCP server runs inside, is not shared with a step outside, and ends with the run', async () => {
    const note = join(scratchDir({ note: 'private' }), 'note');
    const server = `
      import { existsSync } from 'node:fs';
      import { createInterface } from 'node:readline';
      import { answer } from './stand-in.mjs';
      const seen = [existsSync(process.argv[2]), process.argv[3], process.env.OWN, process.env.OTHER];
      const tools = { look: () => ({ content: [{ type: 'text', text: JSON.stringify(seen) }] }) };
      createInterface({ input: process.stdin }).on('line', (line) => {
        const request = JSON.parse(line);
        if (request.id !== undefined) console.log(JSON.stringify(answer(request, tools)));
      });
      setInterval(() => {}, 1000);`;
    const files = {
      'server.mjs': server,
      'stand-in.mjs': readFileSync(new URL('../../support/mcp/stand-in.js', import.meta.url), 'utf8'),
    };
    const odd = `it's "$(x)"\n`;
    const args = ['server.mjs', note, odd];
    const look = { type: 'mcp', command: 'node', args, method: 'look', env: { OWN: 'own' } };
    const { outputs } = await confined(
      { outside: look, inside: { ...look, sandbox: 'box' } },
      {},
      { files, env: { OTHER: 'other' } },
      { sandbox: undefined },
    );
    expect(outputs).toEqual({ outside: [true, odd, 'own', 'other'], inside: [false, odd, 'own', null] });
  });

  test('the exit code and stderr are the command’s own', async () => {
    const { outputs } = await confined({ a: command('echo bad >&2; exit 7') });
    expect(outputs.a).toMatchObject({ exit_code: 7, stderr: expect.stringMatching(/^bad\s*$/) });
  });

  test('a script may be longer than any argument', async () => {
    const { outputs } = await confined({ a: command(`printf %s '${'\\x\n'.repeat(50_000)}' | wc -c`) });
    expect(outputs.a).toBe('150000');
  });

  test('only the variables that are passed through get in', async () => {
    const odd = `it's "$HOME" \\n\nnext`;
    const { outputs } = await confined(
      { a: command('printf "%s|" "$APP_ONE" "$OWN" "$CI" "$OTHER" "$TOP"', { env: { OWN: 'own' } }) },
      { env_passthrough: ['APP_*'] },
      { env: { APP_ONE: odd, OTHER: 'other', CI: 'yes' } },
      { env: { TOP: 'top' } },
    );
    expect(outputs.a).toBe(`${odd}|own|yes|||`);
  });

  test('read_only holds, and other folders are out of sight', async () => {
    const elsewhere = scratchDir({ note: 'private' });
    const { status, cwd } = await confined(
      {
        read: command('cat visor.yaml'),
        write: command('echo x > made'),
        peek: command(`cat ${elsewhere}/note`),
      },
      { read_only: true },
    );
    expect(status).toEqual({ read: 'success', write: 'failed', peek: 'failed' });
    expect(existsSync(join(cwd, 'made'))).toBe(false);
  });

  test('.git is read-only in a project that is not', async () => {
    const { status } = await confined(
      { file: command('echo x > made'), git: command('echo x > .git/made') },
      {},
      { cwd: scratchRepo().root },
    );
    expect(status).toEqual({ file: 'success', git: 'failed' });
  });

  test('a bound path is read-only unless it says otherwise', async () => {
    const [closed, open] = [scratchDir({ note: 'shared' }), scratchDir()];
    const { status } = await confined(
      { copy: command(`cat ${closed}/note > ${open}/note`), write: command(`echo x > ${closed}/note`) },
      { bind_paths: [{ host: closed }, { host: open, read_only: false }] },
    );
    expect(status).toEqual({ copy: 'success', write: 'failed' });
    expect(readFileSync(join(open, 'note'), 'utf8')).toBe('shared');
  });

  test('a checkout is at the path that its step gave', async () => {
    const { outputs } = await confined({
      lib: { type: 'git-checkout', repository: scratchRepo({ note: 'from lib' }).root, ref: 'main' },
      a: command('cat note', { depends_on: ['lib'], working_directory: '{{ outputs.lib.path }}' }),
    });
    expect(outputs.a).toBe('from lib');
  });

  test.each([true, false])('network: %s holds', async (network) => {
    const server = createServer((_, response) => response.end()).listen(0, '127.0.0.1');
    await once(server, 'listening');
    // A container has a loopback of its own either way, so there the routes tell.
    const probe = isDocker
      ? 'grep -q eth0 /proc/net/route'
      : `'${process.execPath}' -e "fetch('http://127.0.0.1:${server.address().port}').then(() => process.exit(0), () => process.exit(1))"`;
    const { outputs } = await confined({ a: command(`${probe}; echo $?`) }, { network }).finally(() =>
      server.close(),
    );
    expect(outputs.a).toBe(network ? '0' : '1');
  });

  test('a timeout ends all that the command started', async () => {
    const exec = '(trap "" TERM; while :; do echo x >> ticks; sleep 0.05; done) & wait';
    const { rules, cwd } = await confined({ a: command(exec, { timeout: isDocker ? '5s' : '1500ms' }) });
    expect(rules).toEqual(['a/command/timeout']);
    const ticks = readFileSync(join(cwd, 'ticks'), 'utf8');
    await sleep(300);
    expect(readFileSync(join(cwd, 'ticks'), 'utf8')).toBe(ticks);
  });

  test('a missing working directory stops the command', async () => {
    const { messages, cwd } = await confined({
      a: command('echo x > made', { working_directory: 'nowhere' }),
    });
    expect(messages).toMatch(/the command has not run: .*nowhere/);
    expect(existsSync(join(cwd, 'made'))).toBe(false);
  });
}

function withoutEngine() {
  test('the step fails and says why', async () => {
    const { messages, cwd } = await confined({ a: command('echo x > made') });
    expect(messages).toMatch(/The sandbox "box" did not start, so the command has not run: .*bwrap/);
    expect(existsSync(join(cwd, 'made'))).toBe(false);
  });
}

describe(engine, works ? withWorkingEngine : withoutEngine);

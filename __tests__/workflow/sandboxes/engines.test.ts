/** What the engines are asked to do, as seen by scripts that stand in for them. */
import { chmodSync, existsSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { standIn } from '../../support/mcp/rig.js';
import { scratchDir, scratchRepo } from '../../support/scratch.js';
import { play } from '../engine/rig.js';

const PRETEND = `case "$*" in
  build*) cat > "$0.input"; echo sha256:built;;
  *__setup*) for last; do :; done; exec sh -c "$last";;
esac`;

function recorder(program, behaviour = PRETEND) {
  const folder = scratchDir({
    [program]: `#!/bin/sh\nprintf '%s\\037' "$@" END >> "$0.log"\n${behaviour}\n`,
  });
  chmodSync(join(folder, program), 0o755);
  const read = (suffix) => readFileSync(join(folder, program + suffix), 'utf8');
  return {
    PATH: `${folder}:${process.env.PATH}`,
    calls: () => read('.log').replaceAll('\x1f', ' ').split(' END ').filter(Boolean),
    input: () => read('.input'),
  };
}

const boxed = (box, step, given) =>
  play({ sandboxes: { box }, steps: { a: { type: 'command', sandbox: 'box', ...step } } }, given);

describe('docker', () => {
  const image = { image: 'tools:1', workdir: 'host' };

  test('gets the limits and mounts in argv, and no value of a variable', async () => {
    const { PATH, calls } = recorder('docker');
    const { root } = scratchRepo();
    const { outputs } = await boxed(
      {
        ...image,
        network: false,
        read_only: true,
        resources: { memory: '1g', cpu: 1.5 },
        env_passthrough: ['COLOUR'],
      },
      { exec: 'echo "$COLOUR $SHAPE"', env: { SHAPE: 'oblong' } },
      { cwd: root, env: { PATH, COLOUR: 'mauve' } },
    );
    expect(outputs.a).toBe('mauve oblong');
    expect(calls()).toEqual([
      'image inspect -- tools:1',
      expect.stringMatching(/^run --rm --interactive --init /),
    ]);
    expect(calls()[1]).toContain(
      `--network none --memory 1g --cpus 1.5 --volume ${root}:${root}:ro --volume ${root}/.git:${root}/.git:ro --entrypoint sh -- tools:1 -c`,
    );
    expect(calls()[1]).not.toMatch(/mauve|oblong/);
  });

  test('holds an MCP server, whose container is removed at the end', async () => {
    const { PATH, calls } = recorder('docker');
    const step = { type: 'mcp', ...standIn(), method: 'echo', methodArgs: { word: 'hi' } };
    const { outputs } = await boxed(image, step, { env: { PATH } });
    expect(outputs.a).toMatchObject({ word: 'hi' });
    expect(calls().map((call) => call.split(' ')[0])).toEqual(['image', 'run', 'rm']);
  });

  test('shows the project at /workspace, and leaves the image its PATH', async () => {
    const { PATH, calls, input } = recorder('docker', 'cat > "$0.input"');
    const { cwd } = await boxed(
      { image: 'tools:1' },
      { exec: 'true', working_directory: 'sub' },
      { env: { PATH } },
    );
    expect(calls()[1]).toContain(`--volume ${cwd}:/workspace:rw`);
    expect(input()).toMatch(/^cd '\/workspace\/sub'/);
  });

  test('builds a Dockerfile once for all steps', async () => {
    const { PATH, calls, input } = recorder('docker');
    const step = { type: 'command', exec: 'true' };
    const { cwd, status } = await play(
      {
        sandbox: 'box',
        sandboxes: { box: { dockerfile: 'Tools', workdir: 'host' } },
        steps: { a: step, b: step },
      },
      { env: { PATH }, files: { Tools: 'FROM scratch' } },
    );
    expect(status).toEqual({ a: 'success', b: 'success' });
    const run = expect.stringContaining('-- sha256:built -c');
    expect(calls()).toEqual([`build --quiet --file - ${cwd}`, run, run]);
    expect(input()).toBe('FROM scratch');
  });

  test('runs a Compose service, and takes it down', async () => {
    const { PATH, calls } = recorder('docker');
    const { outputs } = await boxed(
      { compose: 'c.yml', service: 'app', workdir: 'host' },
      { exec: 'echo hi' },
      { env: { PATH } },
    );
    expect(outputs.a).toBe('hi');
    expect(calls()[1]).toMatch(/^compose --file \S+c\.yml --project-name visor-\S+ run --rm -T .* app -c /);
    expect(calls().at(-1)).toMatch(/ down --volumes/);
  });

  test('removes the container after a timeout', async () => {
    const { PATH, calls } = recorder('docker');
    const { rules } = await boxed(image, { exec: 'sleep 60', timeout: '1s' }, { env: { PATH } });
    expect(rules).toEqual(['a/command/timeout']);
    expect(calls()[2]).toBe(`rm --force ${/--name (\S+)/.exec(calls()[1])[1]}`);
  });

  test('reports an engine that is down', async () => {
    const { PATH } = recorder('docker', 'echo Cannot connect to the daemon >&2; exit 125');
    const { messages } = await boxed(image, { exec: 'true' }, { env: { PATH } });
    expect(messages).toMatch('the command has not run: Cannot connect to the daemon');
  });
});

test.each([true, false])('seatbelt denies by default, with network and writing %s', async (open) => {
  const { PATH, calls } = recorder('sandbox-exec');
  const box = { engine: 'seatbelt', network: open, read_only: !open };
  const { outputs, cwd } = await boxed(box, { exec: 'echo hi' }, { env: { PATH } });
  const [call] = calls();
  expect(outputs.a).toBe('hi');
  expect(call).toContain(`-D PATH_0=${cwd} `);
  expect(call).toContain('(version 1)\n(deny default)');
  expect(call).toContain(`(${open ? 'allow' : 'deny'} file-write* (subpath (param "PATH_0")))`);
  expect(call.includes('network-outbound')).toBe(open);
});

test('a step’s PATH does not choose the engine', async () => {
  const [real, other] = [recorder('bwrap'), recorder('bwrap')];
  await boxed(
    { engine: 'bubblewrap', workdir: 'host' },
    { exec: 'true', env: { PATH: other.PATH } },
    { env: { PATH: real.PATH } },
  );
  expect(real.calls()).toHaveLength(1);
  expect(other.calls).toThrow('ENOENT');
});

test.each([
  [{ image: 'tools:1' }, 'docker could not be started'],
  [{ engine: 'bubblewrap' }, 'the package `bubblewrap`'],
  [{ engine: 'seatbelt' }, 'needs macOS'],
])('without its engine, %j runs nothing', async (box, advice) => {
  const { messages, status, cwd } = await boxed(
    box,
    { exec: 'echo x > made' },
    { env: { PATH: scratchDir() } },
  );
  expect(status.a).toBe('failed');
  expect(messages).toMatch(advice);
  expect(existsSync(join(cwd, 'made'))).toBe(false);
});

test.each([
  [{}, 'needs exactly one of'],
  [{ image: 'a', dockerfile: 'b' }, 'needs exactly one of'],
  [{ compose: 'c.yml' }, 'needs `service`'],
  [{ compose: 'c.yml', service: 'app', network: false }, 'in the Compose file'],
  [{ engine: 'seatbelt', bind_paths: [{ host: '/a', container: '/b' }] }, 'leave out `container`'],
  [{ image: 'a', workdir: 'src' }, 'an absolute path or `host`'],
])('%j does not load', async (box, message) => {
  await expect(boxed(box, { exec: 'true' })).rejects.toThrow(message);
});

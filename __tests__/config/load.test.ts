import { once } from 'node:events';
import { symlinkSync } from 'node:fs';
import { createServer } from 'node:http';
import { join } from 'node:path';
import { readConfig } from '../../src/config/load.js';
import { diskProject } from '../../src/config/project.js';
import { scratchDir, scratchRepo } from '../support/scratch.js';

const HEAD = "version: '1.0'\n";
const oneStep = (name) => `${HEAD}steps:\n  ${name}: { type: noop }\n`;

const loadIn = (cwd, options = {}) =>
  readConfig(options.path, { project: diskProject(cwd, options.path), ...options });
const load = async (files, options) => (await loadIn(scratchDir(files), options)).config;
const stepNames = ({ steps }) => [...steps.keys()];

describe('discovery', () => {
  test('takes the names in order', async () => {
    const files = { '.visor.yml': oneStep('d'), '.visor.yaml': oneStep('c'), 'visor.yml': oneStep('b') };
    expect(stepNames(await load(files))).toEqual(['b']);
    expect(stepNames(await load({ ...files, 'visor.yaml': oneStep('a') }))).toEqual(['a']);
  });

  test("prefers the repository's root to the working directory", async () => {
    const repo = scratchRepo({ '.visor.yml': oneStep('root'), 'app/visor.yaml': oneStep('app') });
    expect(stepNames((await loadIn(join(repo.root, 'app'))).config)).toEqual(['root']);
    repo.write({ '.visor.yml': null });
    expect(stepNames((await loadIn(join(repo.root, 'app'))).config)).toEqual(['app']);
  });

  test('falls back to the bundled default, which has no warning', async () => {
    const { config, warnings } = await loadIn(scratchDir());
    expect(stepNames(config)).toEqual(
      expect.arrayContaining(['scan', 'overview', 'security', 'external-label']),
    );
    expect(warnings).toEqual([]);
  });

  test.each(['', 'steps: [', '- a list'])(
    'never takes the default for the broken config %j',
    async (text) => {
      await expect(load({ '.visor.yaml': text })).rejects.toThrow(/^\.visor\.yaml:\d+:\d+: error/);
    },
  );
});

describe('a file as people save it', () => {
  const text =
    'version: 1.0\nenv: { PYTHON: 3.10, ON: true }\nsteps:\n  größe:\n    type: command\n    exec: |\n      echo a\n      echo b\n';
  const utf16 = (prefix) => Buffer.from(prefix + text, 'utf16le');

  test.each([
    ['UTF-8', text],
    ['a byte-order mark', `\ufeff${text}`],
    ['CRLF', text.replaceAll('\n', '\r\n')],
    ['UTF-16LE', utf16('\ufeff')],
    ['UTF-16BE', utf16('\ufeff').swap16()],
    ['UTF-16 with no mark', utf16('')],
  ])('reads the same with %s', async (_, content) => {
    expect((await load({ '.visor.yaml': content })).settings).toEqual({
      version: '1.0',
      env: { PYTHON: '3.10', ON: 'true' },
      steps: { größe: { type: 'command', exec: 'echo a\necho b\n' } },
    });
  });

  test('is refused in a legacy code page, rather than misread', async () => {
    await expect(load({ '.visor.yaml': Buffer.from(text, 'latin1') })).rejects.toThrow(
      /\.visor\.yaml:4:\d+: error: .*UTF-8/,
    );
  });
});

test('anchors and merge keys give each step its own copy', async () => {
  const config = await load({
    '.visor.yaml': `${HEAD}x-base: &base { type: command, exec: one, timeout: 5 }
x-more: &more { timeout: 9, group: g }
steps:
  a: *base
  b: { exec: two, <<: [*base, *more] }
`,
  });
  expect(config.settings.steps).toEqual({
    a: { type: 'command', exec: 'one', timeout: 5 },
    b: { type: 'command', exec: 'two', timeout: 5, group: 'g' },
  });
});

test('steps keep the order in which they were written, even when their names are numbers', async () => {
  const config = await load({
    '.visor.yaml': `${HEAD}steps:\n  last: { type: noop }\n  20: { type: noop }\n  3: { type: noop }\n`,
  });
  expect(stepNames(config)).toEqual(['last', '20', '3']);
});

describe('extends', () => {
  const base = `${HEAD}max_parallelism: 2
tests: { cases: [] }
env: { A: base, B: base }
checks:
  ask: { prompt: First, tags: [x, y], ai: { model: m, provider: openai }, schema: { type: object, required: [a] } }
  gone: { type: noop }
`;

  test('merges mappings, replaces lists and schemas, and deletes with null', async () => {
    const { settings } = await load({
      'team/base.yaml': base,
      '.visor.yaml': `extends: team/base.yaml
env: { B: own }
max_parallelism: null
steps:
  ask: { tags: [z], ai: { model: n }, schema: { type: array } }
  gone: null
`,
    });
    expect(settings).toEqual({
      version: '1.0',
      env: { A: 'base', B: 'own' },
      steps: {
        ask: {
          prompt: 'First',
          tags: ['z'],
          ai: { model: 'n', provider: 'openai' },
          schema: { type: 'array' },
        },
      },
    });
  });

  test('goes left to right, from the file that names it, also as `include`', async () => {
    const { settings } = await load({
      'team/base.yaml': base,
      'team/middle.yaml': 'include: ./base.yaml\nenv: { A: middle, B: middle }',
      'last.yaml': 'env: { B: last }',
      '.visor.yaml': 'extends: [team/middle.yaml, last.yaml]\nsteps:',
    });
    expect(settings.env).toEqual({ A: 'middle', B: 'last' });
    expect(Object.keys(settings.steps)).toEqual(['ask', 'gone']);
  });

  test('adds each `appendPrompt`, until a `prompt` starts afresh', async () => {
    const files = {
      'base.yaml': base,
      'more.yaml': 'extends: base.yaml\nsteps: { ask: { appendPrompt: Second } }',
    };
    const promptWith = async (step) =>
      (await load({ ...files, '.visor.yaml': `extends: more.yaml\nsteps: { ask: ${step} }` })).settings.steps
        .ask.prompt;
    expect(await promptWith('{ appendPrompt: Third }')).toBe('First\n\nSecond\n\nThird');
    expect(await promptWith('{ prompt: New }')).toBe('New');
  });

  test('unites `checks` and `steps`, and `steps` wins', async () => {
    const config = await load({
      '.visor.yaml': `${HEAD}checks: { a: { type: log }, b: { type: log } }\nsteps: { b: { type: noop } }`,
    });
    expect([...config.steps.values()].map(({ id, type }) => `${id} ${type}`)).toEqual(['a log', 'b noop']);
  });

  test('refuses a circle, a chain of more than ten, and a missing file', async () => {
    await expect(
      load({ '.visor.yaml': 'extends: b.yaml', 'b.yaml': 'extends: .visor.yaml' }),
    ).rejects.toThrow('b.yaml:1:10: error: Circular');
    const chain = (length) => ({
      ...Object.fromEntries(
        Array.from({ length }, (_, n) => [n ? `${n}.yaml` : '.visor.yaml', `extends: ${n + 1}.yaml`]),
      ),
      [`${length}.yaml`]: oneStep('end'),
    });
    expect(stepNames(await load(chain(10)))).toEqual(['end']);
    await expect(load(chain(11))).rejects.toThrow('more than 10 levels');
    await expect(load({ '.visor.yaml': 'extends: nope.yaml' })).rejects.toThrow(
      '.visor.yaml:1:10: error: There is no file nope.yaml',
    );
  });

  test('stays inside the project, also through a link', async () => {
    const outer = scratchDir({
      'secret.yaml': oneStep('x'),
      'app/.visor.yaml': 'extends: ../secret.yaml',
      'app/b.yaml': 'extends: link.yaml',
    });
    const app = join(outer, 'app');
    symlinkSync(join(outer, 'secret.yaml'), join(app, 'link.yaml'));
    await expect(loadIn(app)).rejects.toThrow('outside the project');
    await expect(loadIn(app, { path: 'b.yaml' })).rejects.toThrow('outside the project');
  });
});

describe('a remote config', () => {
  const pages = {
    '/team/base.yaml': 'extends: ./more.yaml',
    '/team/more.yaml': oneStep('remote'),
    '/team-evil/x.yaml': oneStep('evil'),
  };
  const asked = [];
  const server = createServer(({ url }, response) => {
    asked.push(url);
    const pour = (error) => error || response.write(`#${' '.repeat(2 ** 16)}\n`, pour);
    if (url === '/team/endless.yaml') pour();
    else if (url === '/team/cut.yaml') response.write('steps:', () => response.destroy());
    else if (url === '/team/moved.yaml') response.writeHead(302, { location: '/team-evil/x.yaml' }).end();
    else response.writeHead(url in pages ? 200 : 404).end(pages[url]);
  });
  beforeAll(() => once(server.listen(0, '127.0.0.1'), 'listening'));
  afterAll(() => server.close().closeAllConnections());
  beforeEach(() => (asked.length = 0));
  const url = (path) => `http://127.0.0.1:${server.address().port}${path}`;
  const extend = (path, allowedRemotes) =>
    load({ '.visor.yaml': `extends: ${url(path)}` }, { allowedRemotes });

  test('loads under an allowed prefix, with what it extends', async () => {
    expect(stepNames(await extend('/team/base.yaml', [url('/team')]))).toEqual(['remote']);
  });

  test('is not asked for unless allowed', async () => {
    await expect(extend('/team/base.yaml')).rejects.toThrow('--allowed-remote-patterns');
    await expect(extend('/team/base.yaml', false)).rejects.toThrow('turned off');
    await expect(extend('/team-evil/x.yaml', [url('/team')])).rejects.toThrow('not an allowed');
    await expect(extend('/team/../team-evil/x.yaml', [url('/team/')])).rejects.toThrow('not an allowed');
    await expect(extend('/team/moved.yaml', [url('/team/')])).rejects.toThrow('not an allowed');
    expect(asked).toEqual(['/team/moved.yaml']);
  });

  test.each([
    ['endless', 'is larger than 8 MiB'],
    ['cut', 'Could not fetch'],
  ])('that is %s is refused where it is named', async (name, reason) => {
    const loading = extend(`/team/${name}.yaml`, [url('/')]);
    await expect(loading).rejects.toThrow(new RegExp(`^.visor.yaml:1:10: error: .*${reason}`));
  });

  test('that is missing says so', async () => {
    await expect(extend('/team/nope.yaml', [url('/')])).rejects.toThrow('answered 404');
  });
});

import { openGit } from '../../src/lib/git/git.js';
import { localChange } from '../../src/lib/git/local-change.js';
import { workingTree } from '../../src/lib/git/trees.js';
import { asAddedFiles } from '../../src/review/audit/audit.js';
import { IMAGE, latin1, SHIFT_JIS_WORDS, WIDE } from '../lib/util/encode.js';
import { LENS, OFF_BY_ONE, openScene, reviewing, startModel } from '../support/action-scene.js';
import { checkout, emptyWorkspace } from '../support/action.js';
import { visor } from '../support/cli.js';
import { cleanEnv, scratchDir, scratchRepo } from '../support/scratch.js';

const utf16 = (text) => WIDE['UTF-16LE'](`\ufeff${text}`);
const steps = Array.from({ length: 30 }, (_, n) => `step${n}();\n`).join('');

const BASE = {
  'edited.js': utf16('// Привет\n'),
  'recoded.js': '// 你好\n',
  'nul.js': '// Start\n',
  'mark.js': '// Start\n',
  'latin.js': latin1('// Größe\n'),
  'script.png': '// Start\n',
  'old.js': utf16(`// Start\n${steps}`),
  'same.js': utf16('// Only moved\n'),
  'logo.png': IMAGE,
  'table.dat': IMAGE,
};
/** Each gets `debugger;` as its second line. */
const READABLE = {
  'added.js': WIDE['UTF-32BE']('// 안녕\ndebugger;\n'),
  'edited.js': utf16('// Привет\ndebugger;\n'),
  'japanese.js': latin1(`// ${SHIFT_JIS_WORDS}\ndebugger;\n`),
  'latin.js': latin1('// Größe\ndebugger;\n'),
  'mark.js': latin1('\xff\xfe// Start\ndebugger;\n'),
  'moved.js': utf16(`// Start\ndebugger;\n${steps}`),
  'nul.js': '// \0\0\ndebugger;\n',
  'recoded.js': WIDE['UTF-16BE']('// 你好\ndebugger;\n'),
};
const OTHER_IMAGE = Buffer.concat([IMAGE, IMAGE]);
const HEAD = {
  ...READABLE,
  'script.png': '// \0\nhidden();\n',
  'old.js': null,
  'same.js': null,
  'kept.js': BASE['same.js'],
  'logo.png': OTHER_IMAGE,
  'table.dat': OTHER_IMAGE,
};
const BROKEN = { base: { 'notes.txt': 'Hello\n', 'text.png': 'Hello\n' } };
BROKEN.change = { 'notes.txt': IMAGE, 'text.png': IMAGE, 'pay.js': IMAGE };

const config = { steps: { quality: LENS, scan: { type: 'scan' } } };
const WORKSPACES = [
  ['no checkout', ({ github }) => emptyWorkspace(github)],
  ['a full checkout', ({ github, pull }) => checkout(github, pull, { shallow: false })],
];

describe.each(WORKSPACES)('a pull request with %s', (_, workspaceOf) => {
  test('is read in any encoding, and gets comments with no suggestion', async () => {
    const scene = await openScene({ config, base: BASE, change: HEAD });
    const findings = ['edited.js', 'latin.js'].map((file) => ({
      ...OFF_BY_ONE,
      file,
      line: 2,
      quote: 'debugger;',
      replacement: 'start();',
    }));
    const model = await startModel(reviewing(findings));
    const run = await scene.run({ env: model.env, workspace: workspaceOf(scene) });

    const seen = model.requests.map(({ text }) => text).join('\n');
    for (const text of ['Привет', '你好', '안녕', 'Größe', '日本語の表示', '+hidden();'])
      expect(seen).toContain(text);
    for (const file of Object.keys(READABLE)) expect(scene.comment()).toContain(`${file}:2`);
    for (const file of ['logo.png', 'table.dat']) expect(scene.comment()).toMatch(RegExp(`binary.*${file}`));
    expect(run.outputs.verdict).toBe('changes-needed');

    const { reviewComments } = scene.github;
    expect(reviewComments.map(({ path }) => path).sort()).toEqual(Object.keys(READABLE));
    expect(reviewComments.filter(({ body }) => body.includes('```suggestion'))).toEqual([]);
    expect(reviewComments.find(({ path }) => path === 'edited.js').body).toMatch(/Line 2:[^]*start\(\);/);
  });

  test('is incomplete if text becomes unreadable', async () => {
    const scene = await openScene({ config, ...BROKEN });
    const { env } = await startModel(reviewing([]));
    expect((await scene.run({ env, workspace: workspaceOf(scene) })).outputs.verdict).toBe('incomplete');
    for (const file of Object.keys(BROKEN.change))
      expect(scene.comment()).toMatch(RegExp(`cannot be read as text.*${file}`));
  });
});

test('a new image and a file that only moved are not downloaded', async () => {
  const change = { 'new.png': IMAGE, 'same.js': null, 'kept.js': BASE['same.js'] };
  const scene = await openScene({ config: { steps: { scan: { type: 'scan' } } }, base: BASE, change });
  await scene.run({ workspace: emptyWorkspace(scene.github) });
  expect(scene.github.requests.filter(({ path }) => /new\.png|same\.js|kept\.js/.test(path))).toEqual([]);
});

const stateOf = ({ kind, patch, changes, whyUnread }) =>
  kind ?? patch ?? (changes > 0 && whyUnread ? 'unread' : 'unchanged');
const statesOf = (files) => Object.fromEntries(files.map((file) => [file.filename, stateOf(file)]));
const DECODED = Object.fromEntries(
  Object.keys(READABLE).map((file) => [file, expect.stringMatching(/\n[ +]\/\/ .*\n\+debugger;/)]),
);

test('a local change is read in any encoding, before and after its commit', async () => {
  const repo = scratchRepo({ ...BASE, ...BROKEN.base });
  repo.write({ ...HEAD, ...BROKEN.change });
  const take = async () => (await localChange(openGit(repo.root, cleanEnv), { mode: 'review' })).files;
  const expected = {
    ...DECODED,
    'script.png': expect.stringContaining('+hidden();'),
    'logo.png': 'binary',
    'table.dat': 'binary',
    'notes.txt': 'unread',
    'text.png': 'unread',
    'pay.js': 'unread',
  };
  expect(statesOf(await take())).toMatchObject(expected);
  repo.commit();
  expect(statesOf(await take())).toMatchObject(expected);
});

test('Latin-1 text that git checks out with CRLF is not changed on every line', async () => {
  const repo = scratchRepo({ '.gitattributes': '*.js eol=crlf\n', 'a.js': latin1('// Größe\none();\n') });
  repo.write({ 'a.js': latin1('// Größe\r\ntwo();\r\n') });
  const { files } = await localChange(openGit(repo.root, cleanEnv), { mode: 'uncommitted' });
  expect(statesOf(files)).toEqual({ 'a.js': '@@ -1,2 +1,2 @@\n // Größe\n-one();\n+two();' });
});

test('an audit reads any encoding', async () => {
  const files = { ...READABLE, 'logo.png': IMAGE, 'table.dat': IMAGE, 'pay.js': IMAGE };
  const added = await asAddedFiles(workingTree(scratchDir(files), undefined), Object.keys(files), new Map());
  expect(statesOf(added)).toEqual({
    ...DECODED,
    'logo.png': 'binary',
    'table.dat': 'binary',
    'pay.js': 'unread',
  });
});

test.each([[[]], [['--binary']], [['--text']]])(
  'source that `git diff %j` hides is not reviewed',
  async (flags) => {
    const repo = scratchRepo();
    repo.commit({ 'deploy.ps1': utf16('Remove-Item $path\n'), 'logo.png': IMAGE });
    const input = repo.git('diff', ...flags, 'HEAD~', 'HEAD');
    const { stdout } = await visor(['review', '--diff', '-'], { cwd: scratchDir(), input });
    expect(stdout).toMatch(/the patch has it as binary.*: deploy\.ps1\n/);
    expect(stdout).toMatch(/incomplete/i);
  },
);

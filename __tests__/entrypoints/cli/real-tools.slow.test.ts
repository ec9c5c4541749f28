import { execFileSync, spawnSync } from 'node:child_process';
import { chmodSync, mkdirSync, readFileSync, symlinkSync } from 'node:fs';
import { homedir } from 'node:os';
import { join } from 'node:path';
import { parse } from 'yaml';
import { PROJECT_ROOT, visor } from '../../support/cli.js';
import { cleanEnv, scratchDir, scratchRepo } from '../../support/scratch.js';

describe('the steps that `visor init` writes', () => {
  const env = { HOME: homedir(), npm_config_offline: 'true', CARGO_NET_OFFLINE: 'true' };

  /** Reviews from a subfolder: first a clean change, then one with defects. */
  async function lint(repo, steps, clean, broken) {
    await visor(['init'], { cwd: repo.root });
    repo.commit({ 'docs/a.md': 'Text.\n' });
    const review = async (files) => {
      repo.write(files);
      const { stdout } = await visor(['review', '-o', 'json', '--check', steps], {
        cwd: join(repo.root, 'docs'),
        env,
      });
      const issues = JSON.parse(stdout).review.flatMap((step) => step.issues);
      return issues
        .filter(({ kind }) => kind !== 'condition')
        .map(({ kind, file, line, message }) => (kind === 'finding' ? `${file}:${line}` : message));
    };
    expect(await review(clean)).toEqual([]);
    return review(broken);
  }

  test('run ESLint and tsc', async () => {
    const repo = scratchRepo({
      '.gitignore': 'node_modules\n',
      'package.json': '{ "devDependencies": { "typescript": "6" } }',
      'eslint.config.mjs': "export default [{ rules: { 'no-var': 'error' } }];\n",
      'tsconfig.json': '{ "compilerOptions": { "types": [], "lib": ["es5"] } }',
    });
    symlinkSync(join(PROJECT_ROOT, 'node_modules'), join(repo.root, 'node_modules'));
    const broken = { 'a.js': 'var a = 1;\n', 'b.ts': '\nconst b: string = 1;\n' };
    expect(await lint(repo, 'eslint,tsc', { 'b.ts': 'const b = 1;\n' }, broken)).toEqual([
      'a.js:1',
      'b.ts:2',
    ]);
  }, 120_000);

  const hasClippy = spawnSync('cargo', ['clippy', '--version']).status === 0;
  (hasClippy ? test : test.skip)(
    'run clippy',
    async () => {
      const repo = scratchRepo({
        '.gitignore': 'target\n',
        'Cargo.toml': '[package]\nname = "shop"\nversion = "0.1.0"\nedition = "2021"\n',
      });
      const source = (body) => ({ 'src/lib.rs': `pub fn one() -> u8 {\n    ${body}\n}\n` });
      expect(await lint(repo, 'clippy', source('1'), source('return 1;'))).toEqual(['src/lib.rs:2']);
    },
    120_000,
  );
});

describe('.pre-commit-hooks.yaml', () => {
  const hooks = parse(readFileSync(join(PROJECT_ROOT, '.pre-commit-hooks.yaml'), 'utf8'));
  const env = { ...cleanEnv };

  // pre-commit installs the output of `npm pack`, which has none of the development dependencies.
  beforeAll(() => {
    const cwd = scratchDir();
    const archive = execFileSync('npm', ['pack', '--silent', '--offline', PROJECT_ROOT], {
      cwd,
      encoding: 'utf8',
    });
    execFileSync('tar', ['-xf', archive.trim()], { cwd });
    const { bin } = JSON.parse(readFileSync(join(cwd, 'package/package.json'), 'utf8'));
    mkdirSync(join(cwd, 'bin'));
    chmodSync(join(cwd, 'package', bin.visor), 0o755);
    symlinkSync(join(cwd, 'package', bin.visor), join(cwd, 'bin/visor'));
    env.PATH = `${join(cwd, 'bin')}:${env.PATH}`;
  }, 120_000);

  test.each(hooks)(
    '$id, as a git hook, judges what each kind of commit would hold',
    ({ entry }) => {
      const repo = scratchRepo({ 'a.json': '{}', 'b.json': '{}' });
      repo.write({ '.git/hooks/pre-commit': `#!/bin/sh\nexec ${entry}\n`, 'a.json': '{', 'b.json': '[]' });
      chmodSync(join(repo.root, '.git/hooks/pre-commit'), 0o755);
      const commit = (...args) =>
        spawnSync('git', ['commit', '-m', 'Change', ...args], { cwd: repo.root, env, encoding: 'utf8' });
      const refused = { status: 1, stderr: expect.stringContaining('a.json:1') };
      expect(commit('-a')).toMatchObject(refused);
      repo.git('add', 'a.json');
      expect(commit('b.json').status).toBe(0);
      repo.write({ 'a.json': '[]' });
      expect(commit()).toMatchObject(refused);
      expect(commit('-a').status).toBe(0);
    },
    120_000,
  );
});

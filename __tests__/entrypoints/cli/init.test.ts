import { existsSync, readFileSync, symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { parse } from 'yaml';
import { visor } from '../../support/cli.js';
import { scratchDir } from '../../support/scratch.js';
import { readWorkflow } from '../../support/workflows/parse.js';

const WORKFLOW = '.github/workflows/visor.yml';
const NODE = {
  'package.json': '\ufeff{ "devDependencies": { "typescript": "6" } }',
  'eslint.config.js': '',
  'tsconfig.json': '{}',
};

async function init(files, ...args) {
  const cwd = scratchDir(files);
  const run = await visor(['init', ...args], { cwd });
  const read = (path) => readFileSync(join(cwd, path), 'utf8');
  return {
    ...run,
    cwd,
    read,
    setup: () =>
      parse(read(WORKFLOW))
        .jobs.review.steps.slice(1, -1)
        .map((step) => step.run ?? step.uses),
  };
}

test('every linter gets a valid step, and the workflow installs each tool once', async () => {
  const { cwd, read, setup } = await init({
    ...NODE,
    'package-lock.json': '{}',
    'pyproject.toml': '[tool.ruff.lint]\n',
    'go.mod': '',
    '.golangci.yml': 'version: "2"\n',
    'Cargo.toml': '',
    Makefile: 'lint:\n\tshellcheck *.sh\n',
  });
  expect(Object.keys(parse(read('.visor.yaml')).steps).join(' ')).toBe(
    'eslint tsc ruff golangci-lint clippy shellcheck',
  );
  expect((await visor(['validate', '--strict'], { cwd })).exitCode).toBe(0);
  await readWorkflow(read(WORKFLOW));
  expect(setup()).toEqual([
    'actions/setup-node@v5',
    'npm ci',
    'pipx install ruff',
    'actions/setup-go@v5',
    expect.stringContaining('/v2/cmd/golangci-lint@'),
    'rustup component add clippy',
  ]);
});

test.each([
  [{ ...NODE, 'pnpm-lock.yaml': '' }, 'pnpm install --frozen-lockfile'],
  [{ ...NODE, 'yarn.lock': '__metadata:\n' }, 'yarn run eslint'],
  [{ ...NODE, 'tsconfig.json': '{ /* a */ "references": [{ "path": "a" },] }' }, 'tsc --build'],
  [{ 'go.mod': '', '.golangci.yml': 'linters: {}\n' }, 'golangci-lint@v1.'],
])('%j gives %s', async (files, expected) => {
  const { read } = await init(files);
  expect(read('.visor.yaml') + read(WORKFLOW)).toContain(expected);
});

test('a language alone, a comment or a broken package.json gives no linter', async () => {
  const files = {
    ...NODE,
    'package.json': '{',
    'pyproject.toml': '# [tool.ruff]',
    'go.mod': '',
    Makefile: '# shellcheck',
  };
  const { read, stderr } = await init(files);
  expect(parse(read('.visor.yaml')).steps).toBeNull();
  expect(stderr).toContain('package.json is not a valid JSON object');
});

test('it names the placeholder and the check to require, or takes --uses', async () => {
  expect((await init({})).stdout).toMatch(/org\/visor@v1 .* placeholder[^]*require the check "Visor review"/);
  const { stdout, read } = await init({}, '--uses', 'acme/tools/visor@v2.1');
  expect(read(WORKFLOW)).toContain('- uses: acme/tools/visor@v2.1\n');
  expect(stdout).not.toContain('placeholder');
  const refused = await init({}, '--uses', 'acme/visor');
  expect([refused.exitCode, existsSync(join(refused.cwd, '.visor.yaml'))]).toEqual([1, false]);
});

test('what a kept file lacks is printed', async () => {
  const config = await init({ 'ruff.toml': '', '.visor.yaml': 'extends: default\n' });
  expect(config.stdout).toMatch(/exec: ruff check[^]*pipx install ruff/);
  expect([config.read('.visor.yaml'), config.setup()]).toEqual(['extends: default\n', []]);
  const workflow = await init({ 'ruff.toml': '', '.github/workflows/visor.yaml': 'mine' });
  expect(workflow.stdout).toMatch(/Kept .*visor\.yaml[^]*pipx install ruff/);
  expect(workflow.stdout).toContain('install it here too');
  expect(existsSync(join(workflow.cwd, WORKFLOW))).toBe(false);
});

test('it does not write through a link', async () => {
  const cwd = scratchDir();
  symlinkSync('elsewhere', join(cwd, '.visor.yaml'));
  expect((await visor(['init'], { cwd })).stdout).toContain('Kept .visor.yaml');
  expect(existsSync(join(cwd, 'elsewhere'))).toBe(false);
});

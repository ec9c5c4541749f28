/** Finds the linters that a repository uses, from the files at its root. One function for each ecosystem. */
import { existsSync } from 'node:fs';
import { readdir } from 'node:fs/promises';
import { join } from 'node:path';
import { parse as parseJsonc } from 'jsonc-parser';
import { readText } from '../../config/project.js';
import { ignoreErrorCodes } from '../../lib/os/files.js';
import type { Log } from '../../lib/util/log.js';
import { isDictionary, parseJson, type Dictionary } from '../../lib/util/values.js';
import type { LINTER_FORMATS } from '../../workflow/steps/linter-formats.js';

export interface Linter {
  /** The name of the tool, and of its step. */
  name: string;
  exec: string;
  format: (typeof LINTER_FORMATS)[number];
  /** The workflow steps that install it on `ubuntu-latest`. */
  setup: Dictionary[];
}

interface Repository {
  has(...names: string[]): boolean;
  /** The text of the first of these files that exists, or else the empty string. */
  read(...names: string[]): Promise<string>;
  /** Whether a workflow, the pre-commit config or the Makefile names the tool. */
  runs(tool: string): boolean;
  log: Log;
}

export async function detectLinters(root: string, log: Log): Promise<Linter[]> {
  const exists = (name: string): boolean => existsSync(join(root, name));
  const read = async (...names: string[]): Promise<string> => {
    const name = names.find(exists);
    return (name && (await readText(join(root, name)))) ?? '';
  };
  const workflows = await readdir(join(root, '.github/workflows')).catch(
    ignoreErrorCodes('ENOENT', 'ENOTDIR'),
  );
  const scripts = [
    '.pre-commit-config.yaml',
    'Makefile',
    ...(workflows ?? []).map((name) => `.github/workflows/${name}`),
  ];
  const automation = (await Promise.all(scripts.map((name) => read(name))))
    .join('\n')
    .replace(/(^|\s)#.*/gm, '');
  const repository: Repository = {
    has: (...names) => names.some(exists),
    read,
    runs: (tool) => new RegExp(`\\b${tool}\\b`, 'i').test(automation),
    log,
  };
  return (
    await Promise.all(
      [nodeLinters, ruff, golangciLint, clippy, shellCheck].map((detect) => detect(repository)),
    )
  ).flat();
}

const ESLINT_CONFIGS = [
  ...['js', 'mjs', 'cjs', 'ts', 'mts', 'cts'].map((extension) => `eslint.config.${extension}`),
  ...['', '.js', '.cjs', '.json', '.yaml', '.yml'].map((extension) => `.eslintrc${extension}`),
];

async function nodeLinters(repository: Repository): Promise<Linter[]> {
  const { has, read, log } = repository;
  if (!has('package.json')) return [];
  const manifest = parseJson(await read('package.json'));
  if (!isDictionary(manifest)) {
    log.warn('package.json is not a valid JSON object, so ESLint and tsc were not looked for.');
    return [];
  }
  const dependsOn = (name: string): boolean =>
    [manifest.dependencies, manifest.devDependencies].some((list) => isDictionary(list) && name in list);
  const { install, run } = await packageManager(repository, manifest);
  const setup = [
    // The cache would look for pnpm or Yarn before the next step has installed it.
    { uses: 'actions/setup-node@v5', with: { 'node-version': 24, 'package-manager-cache': false } },
    { run: install },
  ];

  const linters: Linter[] = [];
  if (has(...ESLINT_CONFIGS) || manifest.eslintConfig)
    linters.push({ name: 'eslint', exec: `${run} eslint --format json .`, format: 'eslint', setup });
  if (has('tsconfig.json') && dependsOn('typescript')) {
    const tsconfig: unknown = parseJsonc(await read('tsconfig.json'));
    // Without --build, tsc checks none of the projects that a config refers to.
    const hasReferences =
      isDictionary(tsconfig) && Array.isArray(tsconfig.references) && tsconfig.references.length > 0;
    const exec = `${run} ${dependsOn('vue-tsc') ? 'vue-tsc' : 'tsc'} ${hasReferences ? '--build' : '--noEmit'} --pretty false`;
    linters.push({ name: 'tsc', exec, format: 'lines', setup });
  }
  return linters;
}

async function packageManager(
  { has, read }: Repository,
  manifest: Dictionary,
): Promise<{ install: string; run: string }> {
  // Without --no-install, npx would download and run any package of that name.
  const run = 'npx --no-install';
  const declared =
    typeof manifest.packageManager === 'string' ? manifest.packageManager.split('@')[0] : undefined;
  const uses = (name: string, ...locks: string[]): boolean => has(...locks) && (declared ?? name) === name;
  if (uses('pnpm', 'pnpm-lock.yaml'))
    return { install: 'corepack enable && pnpm install --frozen-lockfile', run };
  if (uses('bun', 'bun.lock', 'bun.lockb'))
    return { install: 'npm install --global bun && bun install --frozen-lockfile', run };
  if (uses('yarn', 'yarn.lock')) {
    // Yarn 2 and later may write no node_modules for npx to look in.
    return /^__metadata:/m.test(await read('yarn.lock'))
      ? { install: 'corepack enable && yarn install --immutable', run: 'yarn run' }
      : { install: 'corepack enable && yarn install --frozen-lockfile', run };
  }
  const hasLock = has('package-lock.json', 'npm-shrinkwrap.json');
  return { install: hasLock ? 'npm ci' : 'npm install --no-package-lock', run };
}

async function ruff({ has, read, runs }: Repository): Promise<Linter[]> {
  const isConfigured =
    has('ruff.toml', '.ruff.toml') || /^\s*\[\s*tool\.ruff\s*[.\]]/m.test(await read('pyproject.toml'));
  if (!isConfigured && !runs('ruff')) return [];
  // `fix = true` in the project's settings would edit the files, and report only what is left.
  const exec = 'ruff check --no-fix --output-format rdjson .';
  return [{ name: 'ruff', exec, format: 'rdjson', setup: [{ run: 'pipx install ruff' }] }];
}

async function golangciLint({ has, read, runs }: Repository): Promise<Linter[]> {
  const configs = ['yml', 'yaml', 'toml', 'json'].map((extension) => `.golangci.${extension}`);
  if (!has('go.mod') || !(has(...configs) || runs('golangci-lint'))) return [];
  // Each major version refuses the other's config.
  const isVersion1 =
    has(...configs) && !/(^|[{,])\s*["']?version["']?\s*[:=]\s*["']?2\b/m.test(await read(...configs));
  const [go, tool] = isVersion1
    ? [{ 'go-version-file': 'go.mod' }, 'cmd/golangci-lint@v1.64.8']
    : [{ 'go-version': 'stable' }, 'v2/cmd/golangci-lint@latest'];
  const setup = [
    { uses: 'actions/setup-go@v5', with: go },
    { run: `go install github.com/golangci/golangci-lint/${tool}` },
  ];
  // With its default limits, old findings could crowd out those on the changed lines.
  const exec = 'golangci-lint run --max-issues-per-linter 0 --max-same-issues 0';
  return [{ name: 'golangci-lint', exec, format: 'lines', setup }];
}

async function clippy({ has }: Repository): Promise<Linter[]> {
  if (!has('Cargo.toml')) return [];
  const exec = 'cargo clippy --quiet --workspace --all-targets --message-format short';
  return [{ name: 'clippy', exec, format: 'lines', setup: [{ run: 'rustup component add clippy' }] }];
}

async function shellCheck({ has, runs }: Repository): Promise<Linter[]> {
  if (!has('.shellcheckrc', 'shellcheckrc') && !runs('shellcheck')) return [];
  // Unlike `git ls-files`, `git grep` leaves out deleted files. GitHub's Ubuntu image has ShellCheck.
  const exec = "git grep -lz --untracked '' -- '*.sh' '*.bash' | xargs -0 -r shellcheck --format gcc";
  return [{ name: 'shellcheck', exec, format: 'lines', setup: [] }];
}

/** Runs git, isolated from the user's hooks and settings. */
import { existsSync, realpathSync, statSync } from 'node:fs';
import { writeFile } from 'node:fs/promises';
import { dirname, join } from 'node:path';
import type { ChangedFile } from '../domain/diff.js';
import { splitActionVariables } from '../os/action-variables.js';
import { withTemporaryFolder } from '../os/files.js';
import { MAX_OUTPUT_BYTES, runProcess, type ProcessResult } from '../os/process.js';
import { truncate } from '../util/text.js';
import type { Env } from '../util/values.js';
import { parseGitDiff } from './git-diff.js';
import { withSafeDirectory } from './safe-directory.js';

interface GitOptions {
  stdin?: string;
  timeoutMs?: number;
  env?: Env;
}

/** Runs git commands that read a repository. It runs no hooks and contacts no remote. */
export interface Git {
  root: string;
  env: Env;
  /** Rejects with a GitError that holds git's stderr. */
  run(args: string[], options?: GitOptions): Promise<string>;
  runForBytes(args: string[], options?: GitOptions): Promise<Buffer>;
  /** For commands where exit code 1 means "no" or "not found". Returns undefined then, or else the trimmed output. */
  tryRun(args: string[]): Promise<string | undefined>;
}

export class GitError extends Error {
  /** A partial clone lacks something that the command needed. */
  readonly lacksObjects: boolean;

  constructor(stderr: string) {
    const lacksObjects = /promisor remote|lazy fetching disabled/.test(stderr);
    const remedy =
      '\nThis is a partial clone, and Visor fetches nothing. ' +
      'Run `git diff` on the same commits first, or clone without `--filter`.';
    super(lacksObjects ? stderr + remedy : stderr);
    this.lacksObjects = lacksObjects;
  }
}

const DEFAULT_TIMEOUT_MS = 120_000;

const CONFIG_FLAGS = [
  'core.attributesFile=/dev/null',
  // A larger file counts as binary, so that one stray log cannot use up the limit on output.
  'core.bigFileThreshold=50m',
  'core.fsmonitor=false',
  'core.hooksPath=/dev/null',
  'core.quotePath=true',
  'core.safecrlf=false',
  'diff.suppressBlankEmpty=false',
].flatMap((setting) => ['-c', setting]);

/** Variables that would point git at another repository (git sets them for hooks), or override a flag. */
export const GIT_OVERRIDE_VARIABLE =
  /^GIT_(DIR|WORK_TREE|COMMON_DIR|INDEX_FILE|PREFIX|DIFF_OPTS|\w+_PATHSPECS)$/;

const FIXED_ENV: Env = {
  LC_ALL: 'C',
  GIT_OPTIONAL_LOCKS: '0',
  GIT_NO_LAZY_FETCH: '1',
  // Stops lazy fetching in versions of git that do not know GIT_NO_LAZY_FETCH.
  GIT_ALLOW_PROTOCOL: 'none',
};

/** Meant for `diff-tree` and `diff-index`, which unlike `git diff` ignore most of a user's settings. */
export const PATCH_FLAGS = [
  '--patch',
  '--unified=3',
  '--find-renames',
  '-l1000',
  '--indent-heuristic',
  '--no-ext-diff',
  '--no-textconv',
  '--ignore-submodules=dirty',
];

export function findGitRoot(cwd: string): string | undefined {
  if (!existsSync(cwd)) return undefined;
  for (let folder = realpathSync(cwd); ; folder = dirname(folder)) {
    const marker = join(folder, '.git');
    // In a worktree or a submodule, `.git` is a file.
    if (existsSync(join(marker, 'HEAD')) || (existsSync(marker) && statSync(marker).isFile())) return folder;
    if (folder === dirname(folder)) return undefined;
  }
}

export function openGit(cwd: string, env: Env): Git | undefined {
  const root = findGitRoot(cwd);
  return root === undefined ? undefined : createGit(root, env);
}

export function createGit(root: string, env: Env): Git {
  const inherited = omitVariables(env, GIT_OVERRIDE_VARIABLE);
  const runForBytes: Git['runForBytes'] = async (args, options) =>
    (await execute(root, inherited, args, options, 0)).stdout;
  return {
    root,
    env: inherited,
    runForBytes,
    run: async (args, options) => (await runForBytes(args, options)).toString(),
    async tryRun(args) {
      const { exitCode, stdout } = await execute(root, inherited, args, {}, 1);
      return exitCode === 0 ? stdout.toString().trim() : undefined;
    },
  };
}

const omitVariables = (env: Env, names: RegExp): Env =>
  Object.fromEntries(Object.entries(env).filter(([name]) => !names.test(name)));

async function execute(
  cwd: string,
  env: Env,
  args: string[],
  { stdin, timeoutMs = DEFAULT_TIMEOUT_MS, env: extraEnv }: GitOptions = {},
  highestExitCode: number,
): Promise<ProcessResult> {
  const result = await withSafeDirectory(
    { ...splitActionVariables(env).env, ...FIXED_ENV, ...extraEnv },
    (env) => runProcess('git', ['--no-pager', ...CONFIG_FLAGS, ...args], { cwd, env, stdin, timeoutMs }),
  );
  const command = `git ${truncate(args.join(' '), 60)}`;
  if (result.stopped === 'timeout') throw new GitError(`${command} took more than ${timeoutMs} ms.`);
  if (result.stopped) throw new GitError(`${command} printed more than ${MAX_OUTPUT_BYTES / 2 ** 20} MiB.`);
  if (result.exitCode <= highestExitCode) return result;
  throw new GitError(result.stderr.toString().trim() || `${command} ended with code ${result.exitCode}.`);
}

/** The full id of the commit that `ref` names, if the repository has it. */
export async function resolveCommit(git: Git, ref: string): Promise<string | undefined> {
  if (!/^[^-^\0][^\0]*$/.test(ref)) return undefined;
  return git.tryRun(['rev-parse', '--verify', '--quiet', `${ref}^{commit}`]);
}

export const hasCommit = async (git: Git, sha: string): Promise<boolean> =>
  (await resolveCommit(git, sha)) !== undefined;

export const emptyTreeOf = async (git: Git): Promise<string> =>
  (await git.run(['hash-object', '-t', 'tree', '--stdin'], { stdin: '' })).trim();

/** Compares two full object ids directly. */
export const diffTrees = async (git: Git, from: string, to: string): Promise<ChangedFile[]> =>
  parseGitDiff(await git.run(['diff-tree', '-r', ...PATCH_FLAGS, from, to, '--']));

/** The changes from the merge base to `head`. Undefined if the clone lacks the history or objects for that. */
export async function diffCommits(git: Git, base: string, head: string): Promise<ChangedFile[] | undefined> {
  const [baseSha, headSha] = await Promise.all([resolveCommit(git, base), resolveCommit(git, head)]);
  if (!baseSha || !headSha) return undefined;
  const mergeBase = await git.tryRun(['merge-base', baseSha, headSha]);
  if (!mergeBase) return undefined;
  try {
    return await diffTrees(git, mergeBase, headSha);
  } catch (error) {
    if (error instanceof GitError && error.lacksObjects) return undefined;
    throw error;
  }
}

/** The patch between two versions of a file, where undefined is a version that does not exist. */
export async function diffTexts(
  before: Uint8Array | undefined,
  after: Uint8Array | undefined,
  env: Env,
  { asText = false } = {},
): Promise<Pick<ChangedFile, 'patch' | 'kind' | 'additions' | 'deletions'>> {
  const { stdout } = await withTemporaryFolder(async (folder) => {
    await Promise.all([
      writeFile(join(folder, 'old'), before ?? ''),
      writeFile(join(folder, 'new'), after ?? ''),
    ]);
    // Only `git diff` compares plain files. It obeys all of the user's settings, so run it without any config.
    const unconfigured = {
      ...omitVariables(env, /^GIT_/),
      GIT_CONFIG_GLOBAL: '/dev/null',
      GIT_CONFIG_NOSYSTEM: '1',
      GIT_CEILING_DIRECTORIES: dirname(folder),
    };
    const flags = asText ? [...PATCH_FLAGS, '--text'] : PATCH_FLAGS;
    return execute(folder, unconfigured, ['diff', '--no-index', ...flags, 'old', 'new'], {}, 1);
  });
  const { patch, kind, additions = 0, deletions = 0 } = parseGitDiff(stdout.toString())[0] ?? {};
  return { additions, deletions, ...(patch && { patch }), ...(kind && { kind }) };
}

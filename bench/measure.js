import { execFile, execFileSync } from 'node:child_process';
import { mkdirSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { dirname, join } from 'node:path';
import { promisify } from 'node:util';

const scratch = mkdtempSync(join(tmpdir(), 'visor-bench-'));
process.on('exit', () => rmSync(scratch, { recursive: true, force: true }));

export const CLI = join(import.meta.dirname, '../dist/cli.js');

/** The environment of every measured process. */
export const probeEnv = {
  PATH: process.env.PATH,
  AWS_EC2_METADATA_DISABLED: 'true',
  METADATA_SERVER_DETECTION: 'none',
  NODE_OPTIONS: `--require ${JSON.stringify(join(import.meta.dirname, 'peak.cjs'))}`,
  PEAK_FILE: join(scratch, 'peak'),
};

export function writeFiles(root, files) {
  for (const [path, content] of Object.entries(files)) {
    mkdirSync(dirname(join(root, path)), { recursive: true });
    writeFileSync(join(root, path), content);
  }
  return root;
}

export const folder = (files = {}) => writeFiles(mkdtempSync(join(scratch, 'case-')), files);

export function repositoryOf(files) {
  const root = folder(files);
  const identity = ['-c', 'user.name=Bench', '-c', 'user.email=bench@example.com', '-c', 'gc.auto=0'];
  const git = (...args) => execFileSync('git', [...identity, ...args], { cwd: root });
  git('init', '-q', '-b', 'main');
  git('add', '-A');
  git('commit', '-q', '-m', 'Start');
  return { root, git };
}

export async function timed(work) {
  const started = performance.now();
  const result = await work();
  return {
    ms: performance.now() - started,
    mib: Number(readFileSync(probeEnv.PEAK_FILE, 'utf8')) / 1024,
    result,
  };
}

/** Rejects if the process fails, so that a broken case cannot pass for a fast one. */
export const node = (args, cwd, env) =>
  timed(() =>
    promisify(execFile)(process.execPath, args, { cwd, env: { ...probeEnv, ...env }, maxBuffer: 2 ** 28 }),
  );

/** With nothing preloaded, so the probe counts against the cases alone. */
export async function baselineMs() {
  const started = performance.now();
  await promisify(execFile)(process.execPath, ['-e', '0'], { env: { PATH: process.env.PATH } });
  return performance.now() - started;
}

export const median = (numbers) => numbers.toSorted((a, b) => a - b)[Math.floor(numbers.length / 2)];

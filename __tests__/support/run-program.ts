/**
 * Runs short programs from one long-lived shell. Node starts a process by forking itself, which in a test worker
 * takes ten times as long as a git command does, and the tests run many thousands of those.
 */
import { execFileSync, spawn } from 'node:child_process';
import { mkdtempSync, openSync, readFileSync, readSync, unlinkSync, writeFileSync, writeSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';

const quoted = (word) => `'${String(word).replaceAll("'", `'\\''`)}'`;

/** The shell reads commands from a named pipe, and ends when this process does. */
function startShell() {
  const folder = mkdtempSync(join(tmpdir(), 'visor-shell-'));
  const options = { cwd: folder, env: { PATH: process.env.PATH }, stdio: 'ignore', detached: true };
  execFileSync('mkfifo', ['commands', 'statuses'], options);
  spawn('sh', ['-c', `sh <commands >statuses; rm -rf ${quoted(folder)}`], options).unref();
  const commands = openSync(join(folder, 'commands'), 'w');
  return { folder, commands, statuses: openSync(join(folder, 'statuses'), 'r') };
}

/** One for the worker, although each test file loads a copy of this module. */
const sharedShell = () => (globalThis[Symbol.for('visor.tests.shell')] ??= startShell());

/** Like `spawnSync`. `stdout` and `stderr` are buffers. */
export function runProgram(program, args, { cwd, env, input = undefined }) {
  const { folder, commands, statuses } = sharedShell();
  if (input) writeFileSync(join(folder, 'stdin'), input);
  const variables = Object.entries(env).map(([name, value]) => `${name}=${quoted(value)}`);
  const command = `cd ${quoted(cwd)} && ${variables.join(' ')} exec ${[program, ...args].map(quoted).join(' ')}`;
  writeSync(commands, `(${command}) <${input ? 'stdin' : '/dev/null'} >stdout 2>stderr; echo $?\n`);
  const line = Buffer.alloc(8);
  const status = parseInt(line.toString('utf8', 0, readSync(statuses, line)));
  const [stdout, stderr] = ['stdout', 'stderr'].map((name) => takeFile(join(folder, name)));
  return { status, stdout, stderr };
}

/** Deleting is quicker than overwriting, after which ext4 would write the file to disk at once. */
function takeFile(path) {
  const content = readFileSync(path);
  unlinkSync(path);
  return content;
}

/** Does not wait for the folder to go. */
export function removeFolder(path) {
  writeSync(sharedShell().commands, `rm -rf ${quoted(path)} >/dev/null &\n`);
}

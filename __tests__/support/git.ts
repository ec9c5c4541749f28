import { mkdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { runProgram } from './run-program.js';

const CONFIG = `[core]
  repositoryformatversion = 0
  filemode = true
  bare = false
  logallrefupdates = true
  fsync = none
[maintenance]
  auto = false
[gc]
  auto = 0
`;

/** What `git init` does, without the sample hooks. `config` is added to the config file. */
export function initRepository(root, branch, config = '') {
  for (const folder of ['hooks', 'info', 'objects', 'refs/heads'])
    mkdirSync(join(root, '.git', folder), { recursive: true });
  writeFileSync(join(root, '.git/HEAD'), `ref: refs/heads/${branch}\n`);
  writeFileSync(join(root, '.git/config'), CONFIG + config);
}

/** The output of a git command, as a buffer. Throws if the command fails. */
export function gitOutput(cwd, env, args) {
  const { status, stdout, stderr } = runProgram('git', args, { cwd, env });
  if (status !== 0) throw new Error(`git ${args.join(' ')} exited with code ${status}:\n${stderr}`);
  return stdout;
}

import { createHash } from 'node:crypto';
import { existsSync } from 'node:fs';
import { cp } from 'node:fs/promises';
import { join, resolve } from 'node:path';
import type { ChangedFile } from '../domain/diff.js';
import { inTemporaryFolder } from '../os/files.js';
import { parseGitDiff } from './git-diff.js';
import { PATCH_FLAGS, type Git } from './git.js';

export interface WorkingState {
  indexFile: string;
  /** `sha1` or `sha256`. */
  objectFormat: string;
  /** Quoted as git printed them, so that a name that is not UTF-8 survives the way back. */
  untracked: string[];
}

export async function readWorkingState(git: Git): Promise<WorkingState> {
  const [layout, others] = await Promise.all([
    git.run(['rev-parse', '--show-object-format', '--git-path', 'index']),
    git.run(['ls-files', '--others', '--exclude-standard']),
  ]);
  const [objectFormat = '', indexFile = ''] = layout.split('\n');
  // A name that ends in a slash is another repository inside this one.
  const untracked = others.split('\n').filter((name) => name !== '' && !/\/"?$/.test(name));
  return { indexFile: resolve(git.root, indexFile), objectFormat, untracked };
}

export const emptyObjectId = (type: 'blob' | 'tree', { objectFormat }: WorkingState): string =>
  createHash(objectFormat).update(`${type} 0\0`).digest('hex');

/** The files on disk, untracked ones too, against a commit, or against nothing when there is none yet. */
export async function diffWorkingTree(
  git: Git,
  state: WorkingState,
  commit?: string,
): Promise<ChangedFile[]> {
  const command = ['diff-index', ...PATCH_FLAGS, commit ?? emptyObjectId('tree', state), '--'];
  if (state.untracked.length === 0) return parseGitDiff(await git.run(command));

  // Placeholders in a copy of the index make git read the new files from disk, and no object is written.
  return inTemporaryFolder(async (folder) => {
    const env = { GIT_INDEX_FILE: join(folder, 'index') };
    // Git needs the index's own time to notice an edit made in the instant that the index was written.
    if (existsSync(state.indexFile))
      await cp(state.indexFile, env.GIT_INDEX_FILE, { preserveTimestamps: true });
    const placeholder = `100644 ${emptyObjectId('blob', state)}`;
    const stdin = state.untracked.map((name) => `${placeholder}\t${name}\n`).join('');
    const plainIndex = ['core.splitIndex', 'core.ignoreStat', 'index.sparse'].flatMap((key) => [
      '-c',
      `${key}=false`,
    ]);
    await git.run([...plainIndex, 'update-index', '--index-info'], { stdin, env });
    return parseGitDiff(await git.run([...plainIndex, ...command], { env }));
  });
}

/** `visor review --staged`: the services that make the steps read the index. */
import type { ChangedFile } from '../../lib/domain/diff.js';
import type { Tree } from '../../lib/domain/tree.js';
import type { Git } from '../../lib/git/git.js';
import type { Services } from '../../workflow/services.js';

interface StagedChange {
  files: ChangedFile[];
  staged: Tree;
  indexFile: string | undefined;
  isInWorkspace: boolean;
}

const IN_WORKSPACE = {
  cause: 'Commands cannot see the staged changes: the workspace is a copy of HEAD.',
  remedy: 'Leave out the workspace flags, or set `workspace.enabled: false`.',
};

/** Commands read the disk. If a reviewed file differs there, their result says nothing about the commit. */
export async function stagedServices(
  git: Git,
  { files, staged, indexFile, isInWorkspace }: StagedChange,
): Promise<Pick<Services, 'head' | 'inspectCheckout'>> {
  const env = indexFile ? { GIT_INDEX_FILE: indexFile } : {};
  // Unlike `diff-files`, `ls-files` compares the content of a file whose timestamp has changed.
  const modified = new Set((await git.run(['ls-files', '-z', '--modified'], { env })).split('\0'));
  const edited = files.find(({ filename }) => modified.has(filename));
  const gap = isInWorkspace
    ? IN_WORKSPACE
    : edited && {
        cause: `Commands read the files on disk, and ${edited.filename} has edits there that are not staged.`,
        remedy: 'Stage them, or set them aside with `git stash --keep-index`.',
      };
  if (!gap) return { head: staged };
  return { head: staged, inspectCheckout: async () => ({ root: git.root, holds: 'other-commit', gap }) };
}

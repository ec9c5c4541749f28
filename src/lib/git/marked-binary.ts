/**
 * Git calls a text file binary if .gitattributes says `-diff`, which the change itself may have put there. Only
 * the content should decide what is reviewed.
 */
import { BINARY_NAME, type ChangedFile } from '../domain/diff.js';
import { Slots } from '../util/semaphore.js';
import { looksBinary } from '../util/text.js';
import type { Tree } from '../domain/tree.js';
import { commitTree } from './commit-tree.js';
import { diffTexts, type Git } from './git.js';
import { workingTree } from './working-tree.js';

const DIFFS_AT_ONCE = 4;

/** `files`, which lead from the commit `base` to what is on disk, with the patches that git held back. */
export async function withHiddenPatches(git: Git, files: ChangedFile[], base = ''): Promise<ChangedFile[]> {
  const marked = await markedAmong(git, files);
  if (marked.size === 0) return files;
  const [before, after] = [commitTree(git, base), workingTree(git.root, git)];

  async function rebuild(file: ChangedFile): Promise<ChangedFile> {
    const { kind, ...plain } = file;
    const [old, now] = await Promise.all([
      file.status === 'added' ? new Uint8Array() : textIn(before, file.previousFilename ?? file.filename),
      file.status === 'removed' ? new Uint8Array() : textIn(after, file.filename),
    ]);
    if (!old || !now) return file;
    const diff = await diffTexts(old, now, git.env);
    return { ...plain, ...diff, changes: diff.additions + diff.deletions };
  }
  const slots = new Slots(DIFFS_AT_ONCE);
  return Promise.all(
    files.map((file) => (marked.has(file.filename) ? slots.use(() => rebuild(file)) : file)),
  );
}

async function markedAmong(git: Git, files: ChangedFile[]): Promise<Set<string>> {
  const doubtful = files.filter(({ kind, filename }) => kind === 'binary' && !BINARY_NAME.test(filename));
  if (doubtful.length === 0) return new Set();
  const stdin = doubtful.map(({ filename }) => `${filename}\0`).join('');
  const answers = await git.run(['check-attr', '-z', '--stdin', 'diff'], { stdin });
  return new Set(
    [...answers.matchAll(/([^\0]+)\0diff\0([^\0]*)\0/g)].flatMap(([, path = '', value]) =>
      value === 'unspecified' ? [] : path,
    ),
  );
}

/** Undefined for a file that is binary, or too large to read in bulk. */
async function textIn(tree: Tree, path: string): Promise<Uint8Array | undefined> {
  for await (const { bytes } of tree.readAll([path])) if (bytes && !looksBinary(bytes)) return bytes;
  return undefined;
}

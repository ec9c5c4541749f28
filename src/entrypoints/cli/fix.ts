/** `visor review --fix`: writes the replacements of the open findings to the working tree. */
import { randomUUID } from 'node:crypto';
import * as fs from 'node:fs/promises';
import { dirname, join } from 'node:path';
import { changedFiles } from '../../lib/domain/context.js';
import type { ChangedFile } from '../../lib/domain/diff.js';
import type { Finding } from '../../lib/domain/issue.js';
import type { RunResult } from '../../lib/domain/result.js';
import type { Tree } from '../../lib/domain/tree.js';
import { ignoreErrorCodes } from '../../lib/os/files.js';
import { decodeText, splitLines } from '../../lib/util/text.js';
import { groupBy, messageOf } from '../../lib/util/values.js';
import { applyFixes } from '../../review/findings/apply-fixes.js';
import type { ReportedFinding } from '../../review/findings/merge.js';
import { diffLines, openChange, visibleLines, type Change } from '../../review/input/change.js';
import type { Fixes } from '../../review/report/fixes.js';
import { decideReview } from '../../review/verdict/verdict.js';
import type { Services } from '../../workflow/services.js';

type Checkout = Pick<Services, 'project' | 'head'>;

/** The changed files as they are on disk now, before the run. The other files are read from `unchanged`. */
export async function snapshot(files: ChangedFile[], disk: Tree, unchanged?: Tree): Promise<Tree> {
  const saved = new Map<string, Uint8Array | undefined>();
  for await (const { path, bytes } of disk.readAll(files.map(({ filename }) => filename)))
    saved.set(path, bytes);
  return { ...disk, read: async (path) => (saved.has(path) ? saved.get(path) : unchanged?.read(path)) };
}

/** `reviewed` has the files as the review saw them. */
export async function fixWorkingTree(result: RunResult, reviewed: Tree, checkout: Checkout): Promise<Fixes> {
  const change = openChange(changedFiles(result.context), reviewed);
  const { findings } = decideReview(result);
  const reasons = new Map<Finding, string>();
  for (const finding of findings) {
    if (finding.replacement === undefined) reasons.set(finding, 'it has no replacement');
    else if (result.stopped === 'cancelled') reasons.set(finding, 'the run was cancelled');
  }
  const fixable = findings.filter((finding) => !reasons.has(finding));
  for (const [path, ofFile] of groupBy(fixable, ({ file }) => file)) {
    const skipped = await fixFile(path, ofFile, change, checkout).catch((error: unknown) =>
      ofFile.map((finding) => ({ finding, reason: `the file could not be changed: ${messageOf(error)}` })),
    );
    for (const { finding, reason } of skipped) reasons.set(finding, reason);
  }
  return {
    applied: findings.filter((finding) => !reasons.has(finding)),
    skipped: findings.flatMap((finding) => {
      const reason = reasons.get(finding);
      return reason ? [{ finding, reason }] : [];
    }),
  };
}

/** Returns the findings that were skipped. */
async function fixFile(
  path: string,
  findings: ReportedFinding[],
  change: Change,
  { project, head }: Checkout,
): Promise<Fixes['skipped']> {
  const skip = (list: ReportedFinding[], reason: string): Fixes['skipped'] =>
    list.map((finding) => ({ finding, reason }));
  // The tree has no file that is outside the repository, under `.git` or ignored.
  const before = await head.read(path);
  if (!before) return skip(findings, 'the file is not in the working tree');
  const target = join(await fs.realpath(project.root), path);
  if ((await fs.realpath(target)) !== target) return skip(findings, 'its path has a symbolic link');

  const reviewed = await visibleLines(change, path);
  for (const { newLine, text } of diffLines(change.byPath.get(path)))
    if (newLine) reviewed.set(newLine, text);
  if (reviewed.size === 0) return skip(findings, 'the reviewed version of the file is not known');
  const onDisk = splitLines(decodeText(before));
  const bare = (text?: string): string | undefined => text?.replace(/^\ufeff|\r$/g, '');
  const isCurrent = ({ line, endLine = line }: Finding): boolean =>
    onDisk.slice(line - 1, endLine).every((text, index) => bare(text) === bare(reviewed.get(line + index)));
  const outdated = findings.filter((finding) => !isCurrent(finding));

  const { bytes, applied, skipped } = applyFixes(before, findings.filter(isCurrent));
  if (applied.length > 0) await replaceFile(target, before, bytes);
  return [...skip(outdated, 'its lines on disk are not those that were reviewed'), ...skipped];
}

/** A rename is atomic, so a full disk or a signal cannot leave half a file. */
async function replaceFile(target: string, before: Uint8Array, after: Uint8Array): Promise<void> {
  // A rename would replace a read-only file too.
  await fs.access(target, fs.constants.W_OK);
  const { mode, uid, gid } = await fs.stat(target);
  const temporary = join(dirname(target), `.visor-${randomUUID()}`);
  try {
    await fs.writeFile(temporary, after, { flag: 'wx', mode: 0o600, flush: true });
    await fs.chown(temporary, uid, gid).catch(ignoreErrorCodes('EPERM', 'EINVAL', 'ENOTSUP'));
    await fs.chmod(temporary, mode);
    if (!(await fs.readFile(target)).equals(before)) throw new Error('another program is writing to it');
    await fs.rename(temporary, target);
  } finally {
    await fs.rm(temporary, { force: true });
  }
}

/**
 * Converts a linter's line numbers to those of the pull request's head, which review comments use. actions/checkout
 * checks out the merge commit, where changes on the base branch may have moved the lines.
 */
import type { ChangedFile, DiffLine } from '../../lib/domain/diff.js';
import { parseHunks } from '../../lib/domain/diff.js';
import type { Finding } from '../../lib/domain/issue.js';
import { diffTexts } from '../../lib/git/git.js';
import { Semaphore } from '../../lib/util/semaphore.js';
import { groupBy, type Env } from '../../lib/util/values.js';
import { patchLineAt } from '../findings/fingerprint.js';
import type { Change } from '../input/change.js';

type ReadFile = (path: string) => Promise<Uint8Array | undefined>;

/** Drops findings on lines that only the base branch has. */
export async function relocateToHead(
  findings: Finding[],
  change: Change,
  readLinted: ReadFile,
  env: Env,
): Promise<Finding[]> {
  async function relocate(file: ChangedFile | undefined, inFile: Finding[]): Promise<Finding[]> {
    if (!file || file.status === 'added') return inFile;
    const [linted, head] = await Promise.all([
      readLinted(file.filename),
      change.head.read(file.filename).catch(() => undefined),
    ]);
    if (!linted || !head || Buffer.compare(linted, head) === 0) return inFile;
    const lines = parseHunks((await diffTexts(linted, head, env)).patch ?? '').flatMap((hunk) => hunk.lines);
    const isAddedByChange = ({ kind, newLine = 0 }: DiffLine): boolean =>
      kind === 'added' && patchLineAt(file, newLine)?.line.kind === 'added';
    // The file on disk lacks the change, so the report was not made from it.
    if (lines.some(isAddedByChange)) return inFile;
    return inFile.flatMap((finding) => relocateFinding(finding, lines) ?? []);
  }
  const semaphore = new Semaphore(4);
  const relocated = [...groupBy(findings, ({ file }) => file)].map(([path, inFile]) =>
    semaphore.use(() => relocate(change.byPath.get(path), inFile)),
  );
  return (await Promise.all(relocated)).flat();
}

function relocateFinding(finding: Finding, lines: DiffLine[]): Finding | undefined {
  const { line, endLine = line } = finding;
  const [first, last] = [line, endLine].map((number) => lineNumberInHead(number, lines));
  if (first === undefined) return undefined;
  const isIntact =
    last === first + endLine - line &&
    !lines.some(({ kind, oldLine = 0 }) => kind === 'removed' && oldLine > line && oldLine < endLine);
  if (isIntact) return { ...finding, line: first, endLine: finding.endLine && last };
  return { ...finding, line: first, endLine: undefined, replacement: undefined };
}

function lineNumberInHead(number: number, lines: DiffLine[]): number | undefined {
  const nearest = lines.findLast(({ oldLine }) => oldLine !== undefined && oldLine <= number);
  if (!nearest?.oldLine) return number;
  return nearest.newLine && nearest.newLine + number - nearest.oldLine;
}

/**
 * actions/checkout gives a pull request's merge commit, so a linter numbers lines that the base may have moved.
 * Comments go by the head's numbers.
 */
import type { ChangedFile, DiffLine } from '../../lib/domain/diff.js';
import { parseHunks } from '../../lib/domain/hunks.js';
import type { Finding } from '../../lib/domain/issue.js';
import { Slots } from '../../lib/util/semaphore.js';
import { groupBy, type Env } from '../../lib/util/values.js';
import { diffTexts } from '../../lib/git/git.js';
import type { Change } from '../input/change.js';
import { placeAt } from '../findings/places.js';

type Read = (path: string) => Promise<Uint8Array | undefined>;

/** Findings on lines that only the base has are not the change's, and go. */
export async function ontoHead(
  findings: Finding[],
  change: Change,
  readLinted: Read,
  env: Env,
): Promise<Finding[]> {
  async function relocate(file: ChangedFile | undefined, here: Finding[]): Promise<Finding[]> {
    if (!file || file.status === 'added') return here;
    const [linted, head] = await Promise.all([
      readLinted(file.filename),
      change.head.read(file.filename).catch(() => undefined),
    ]);
    if (!linted || !head || Buffer.compare(linted, head) === 0) return here;
    const lines = parseHunks((await diffTexts(linted, head, env)).patch ?? '').flatMap((hunk) => hunk.lines);
    // What is on disk lacks the change, so the report was made elsewhere.
    if (
      lines.some(({ kind, newLine = 0 }) => kind === 'added' && placeAt(file, newLine)?.line.kind === 'added')
    )
      return here;
    return here.flatMap((finding) => moved(finding, lines) ?? []);
  }
  const slots = new Slots(4);
  const byFile = [...groupBy(findings, ({ file }) => file)];
  return (
    await Promise.all(byFile.map(([path, here]) => slots.use(() => relocate(change.byPath.get(path), here))))
  ).flat();
}

function moved(finding: Finding, lines: DiffLine[]): Finding | undefined {
  const { line, endLine = line } = finding;
  const [first, last] = [line, endLine].map((number) => numberInHead(number, lines));
  if (first === undefined) return undefined;
  const isIntact =
    last === first + endLine - line &&
    !lines.some(({ kind, oldLine = 0 }) => kind === 'removed' && oldLine > line && oldLine < endLine);
  if (isIntact) return { ...finding, line: first, endLine: finding.endLine && last };
  return { ...finding, line: first, endLine: undefined, replacement: undefined };
}

function numberInHead(number: number, lines: DiffLine[]): number | undefined {
  const nearest = lines.findLast(({ oldLine }) => oldLine !== undefined && oldLine <= number);
  if (!nearest?.oldLine) return number;
  return nearest.newLine && nearest.newLine + number - nearest.oldLine;
}

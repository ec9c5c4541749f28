/** Moves a finding to the line that it quotes. Models quote code correctly but often get line numbers wrong. */
import type { ChangedFile, Side } from '../../lib/domain/diff.js';
import { hunksOf } from '../../lib/domain/diff.js';
import { hasFile, type Finding } from '../../lib/domain/issue.js';
import type { DroppedFinding } from '../../lib/domain/result.js';
import { isNotebook } from '../../lib/util/notebook.js';
import { unique } from '../../lib/util/values.js';
import { diffLines, visibleLines, type Change } from '../input/change.js';
import { locateInNotebook } from '../input/notebook-findings.js';
import { asShown } from '../input/prompt-text.js';
import { patchLineAt, withoutWhitespace } from './fingerprint.js';

/** A shorter piece of a line, such as `}` or `x =`, is found nearly anywhere. */
const MIN_FRAGMENT = 6;

interface Candidate {
  side: Side;
  line: number;
  text: string;
  distance: number;
}

export async function anchor(
  finding: Finding,
  change: Change,
  mask: (text: string) => string,
): Promise<Finding | DroppedFinding> {
  if (!hasFile(finding)) return finding;
  const path = await resolvePath(finding.file, change);
  if (!path) return { finding, cause: 'not-found', detail: 'there is no such file' };
  const locate = (version: Change) => locateQuote(finding, path, version, mask);
  return isNotebook(path) ? locateInNotebook(path, change, locate) : locate(change);
}

async function locateQuote(
  finding: Finding,
  path: string,
  change: Change,
  mask: (text: string) => string,
): Promise<Finding | DroppedFinding> {
  const file = change.byPath.get(path);
  const quotes = quoteVariants(finding.quote ?? '');
  const lines = await visibleLines(change, path);
  if (quotes.length === 0) {
    const side = file?.status === 'removed' ? 'LEFT' : 'RIGHT';
    return moveTo({ ...finding, file: path }, { side, line: finding.line }, lines);
  }

  const candidates = [
    ...[...lines].map(([line, text]): Candidate => ({
      side: 'RIGHT',
      line,
      text,
      distance: Math.abs(line - finding.line),
    })),
    ...removedLines(file, finding.line),
  ];
  const isChanged = ({ side, line }: Candidate): boolean =>
    patchLineAt(file, line, side)?.line.kind === 'added';
  candidates.sort((a, b) => a.distance - b.distance || Number(isChanged(b)) - Number(isChanged(a)));
  const found = bestMatch(candidates, quotes, finding, mask);
  if (found) return moveTo({ ...finding, file: path }, found, lines);
  // The text may well be in the part of the file that could not be read.
  if ((await change.headLines(path)) === 'unknown' && !file) return { ...finding, file: path };
  return {
    finding: { ...finding, file: path },
    cause: 'not-found',
    detail: 'the quoted line is not in the file',
  };
}

async function resolvePath(written: string, change: Change): Promise<string | undefined> {
  const bare = written.trim().replace(/^(\.\/|\/)+/, '');
  const spellings = unique([written, bare, bare.replace(/^[ab]\//, '')]);
  const changed = spellings.find((path) => change.byPath.has(path));
  if (changed) return changed;
  for (const path of spellings) if ((await change.headLines(path)) !== 'missing') return path;
  const near = change.files.filter(
    (file) => file.previousFilename === bare || file.filename.endsWith(`/${bare}`),
  );
  return near.length === 1 ? near[0]?.filename : undefined;
}

/** The quote's first line, as given and without the number and sign that the model saw before it. */
function quoteVariants(quote: string): string[] {
  const first = quote.trim().split('\n', 1)[0]?.trim() ?? '';
  const bare = [
    first.replace(/^\d*\s*[+-]/, ''),
    first.replace(/^\d+[\s:|]/, ''),
    first.replace(/^`|`$/g, ''),
  ];
  return unique([first, ...bare].map((text) => withoutWhitespace(text).replace(/(…|\.\.\.)$/, ''))).filter(
    Boolean,
  );
}

/** A removed line's distance is from its old number or from where it stood. Lines that only moved are skipped. */
function removedLines(file: ChangedFile | undefined, line: number): Candidate[] {
  const added = new Set(
    diffLines(file).flatMap(({ kind, text }) => (kind === 'added' ? withoutWhitespace(text) : [])),
  );
  return (file ? hunksOf(file) : []).flatMap((hunk) => {
    let gap = hunk.lines.find(({ newLine }) => newLine)?.newLine ?? 1;
    return hunk.lines.flatMap(({ newLine, oldLine = 0, text }): Candidate[] => {
      if (newLine) gap = newLine + 1;
      const distance = Math.min(Math.abs(gap - line), Math.abs(oldLine - line));
      return newLine || added.has(withoutWhitespace(text))
        ? []
        : [{ side: 'LEFT', line: oldLine, text, distance }];
    });
  });
}

function bestMatch(
  nearestFirst: Candidate[],
  quotes: string[],
  { line }: Finding,
  mask: (text: string) => string,
): Candidate | undefined {
  const isAltered = quotes.some((quote) => quote.includes('***') || quote.includes('&lt;'));
  const forms = ({ text }: Candidate): string[] =>
    [text, ...(isAltered ? [mask(asShown(text))] : [])].map(withoutWhitespace);
  for (const quote of quotes) {
    const isStated = (candidate: Candidate): boolean => candidate.side === 'RIGHT' && candidate.line === line;
    const has = (candidate: Candidate): boolean => forms(candidate).some((text) => text.includes(quote));
    const stated = nearestFirst.find(isStated);
    const whole = nearestFirst.find((candidate) => forms(candidate).includes(quote));
    const isTelling = quote.length >= MIN_FRAGMENT;
    if (stated && has(stated) && (isTelling || !whole)) return stated;
    const found = whole ?? (isTelling ? nearestFirst.find(has) : undefined);
    if (found) return found;
  }
  return undefined;
}

function moveTo(
  finding: Finding,
  { side, line }: Pick<Candidate, 'side' | 'line'>,
  lines: Map<number, string>,
): Finding {
  if (side === 'LEFT') return { ...finding, side, line, endLine: undefined, replacement: undefined };
  const quoted = quotedLines(finding, line, lines);
  const { endLine = finding.line + quoted - 1 } = finding;
  const quotesInsideRange = line > finding.line && line + quoted - 1 <= endLine;
  // Either the range is right and the quote is not its first line, or the range is off. A fix would be a guess.
  if (quotesInsideRange) return { ...finding, side: undefined, line, endLine, replacement: undefined };
  return {
    ...finding,
    side: undefined,
    line,
    endLine: endLine > finding.line ? line + endLine - finding.line : undefined,
    replacement:
      finding.replacement && indentLike(lines.get(line) ?? '', finding.replacement, finding.quote ?? ''),
  };
}

/** A quote of several lines gives a range, which a replacement is then meant for. */
function quotedLines({ quote = '' }: Finding, first: number, lines: Map<number, string>): number {
  const rows = quote.trim().split('\n');
  const isThere = rows.every(
    (row, index) => withoutWhitespace(row) === withoutWhitespace(lines.get(first + index) ?? ''),
  );
  return isThere ? rows.length : 1;
}

/** Models often drop the indentation of a replacement, or only that of its first line. */
function indentLike(original: string, replacement: string, quote: string): string {
  const indent = /^[ \t]*/.exec(original)?.[0] ?? '';
  const isDeliberate = /^[ \t]/.test(quote) && replacement.trim() === original.trim();
  if (!indent || /^\s/.test(replacement) || isDeliberate) return replacement;
  const [first = '', ...rest] = replacement.split('\n');
  const opensBlock = /[:{([]\s*$/.test(first);
  const isAbsolute =
    rest.every((line) => !line.trim() || line.startsWith(indent)) &&
    !(opensBlock && isOneLevel(rest[0], indent));
  return [indent + first, ...rest.map((line) => (isAbsolute || !line.trim() ? line : indent + line))].join(
    '\n',
  );
}

/** The first line of a block cannot stand as far left as the line that opens it. */
const isOneLevel = (line: string | undefined, indent: string): boolean =>
  /^[ \t]*/.exec(line ?? '')?.[0] === indent;

import type { ChangedFile } from '../../lib/domain/diff.js';
import type { Dictionary } from '../../lib/util/values.js';
import { takeWithinBytes, jsonBytes, truncateToBytes, prefixWithinBytes } from './budget.js';

const MAX_PATH_BYTES = 1000;

export interface DiffPage {
  files: Dictionary[];
  /** The file whose diff continues from the previous page. */
  diff_continues?: string;
  diff?: string;
}

export interface PageLimits {
  bytes: number;
  /** The most diff lines on a page. With 0, the pages only list the files. */
  lines: number;
}

function toFileEntry({
  filename,
  previousFilename,
  status,
  additions,
  deletions,
  kind,
  patch,
  changes,
}: ChangedFile): Dictionary {
  return {
    path: truncateToBytes(filename, MAX_PATH_BYTES),
    previous_path: previousFilename && truncateToBytes(previousFilename, MAX_PATH_BYTES),
    status,
    additions,
    deletions,
    kind,
    diff_unavailable: (patch === undefined && changes > 0 && !kind) || undefined,
  };
}

function renderFileDiff({
  filename,
  previousFilename = filename,
  status,
  kind,
  mode,
  patch,
}: ChangedFile): string {
  const quoted = (name: string): string => (/["\\\p{Cc}]/u.test(name) ? JSON.stringify(name) : name);
  const [a, b] = [quoted(`a/${previousFilename}`), quoted(`b/${filename}`)];
  const [before, after] = [status === 'added' ? '/dev/null' : a, status === 'removed' ? '/dev/null' : b];
  const rows = [
    `diff --git ${a} ${b}`,
    mode && `old mode ${mode.from}\nnew mode ${mode.to}`,
    status === 'renamed' && `rename from ${quoted(previousFilename)}\nrename to ${quoted(filename)}`,
    kind === 'binary' && `Binary files ${before} and ${after} differ`,
    patch && `--- ${before}\n+++ ${after}\n${patch.replace(/\n$/, '')}`,
  ];
  return `${rows.filter(Boolean).join('\n')}\n`;
}

/** The chunk ends at a line break, unless a single line is too long for a page. */
function nextDiffChunk(text: string, { bytes, lines }: PageLimits): string {
  const fitting = prefixWithinBytes(text, bytes);
  const wholeLines = fitting.split('\n').slice(0, -1).slice(0, lines);
  return wholeLines.length > 0 ? `${wholeLines.join('\n')}\n` : fitting;
}

export function paginateDiff(files: ChangedFile[], limits: PageLimits): DiffPage[] {
  let length = 0;
  const sections = (limits.lines > 0 ? files : []).map((file) => {
    const text = renderFileDiff(file);
    return { file, text, start: length, end: (length += text.length) };
  });
  const diff = sections.map(({ text }) => text).join('');
  const pages: DiffPage[] = [];
  let unlisted = files.map(toFileEntry);
  let offset = 0;
  do {
    const hasDiff = offset < diff.length;
    const listed = takeWithinBytes(
      unlisted,
      hasDiff ? limits.bytes / 2 : limits.bytes - jsonBytes({ files: [], diff: '' }),
    );
    const continued = sections.find(({ start, end }) => start < offset && offset < end);
    const page = {
      files: listed,
      diff_continues: continued && truncateToBytes(continued.file.filename, MAX_PATH_BYTES),
      diff: '',
    };
    const chunk = nextDiffChunk(diff.slice(offset), { ...limits, bytes: limits.bytes - jsonBytes(page) });
    pages.push({ ...page, diff: limits.lines > 0 ? chunk : undefined });
    unlisted = unlisted.slice(listed.length);
    offset += chunk.length;
  } while (unlisted.length > 0 || offset < diff.length);
  return pages;
}

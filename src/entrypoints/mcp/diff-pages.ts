/** A change as pages that each fit a reply. Joined, their `files` list every file and their `diff` is the whole diff. */
import type { ChangedFile } from '../../lib/domain/diff.js';
import type { Dictionary } from '../../lib/util/values.js';
import { firstWithin, jsonBytes, shortened, startWithin } from './budget.js';

const MAX_PATH_BYTES = 1000;

export interface Page {
  files: Dictionary[];
  /** The file whose diff this page takes up in the middle. */
  diff_continues?: string;
  diff?: string;
}

export interface PageLimits {
  bytes: number;
  /** Of diff. With 0, the pages only list the files. */
  lines: number;
}

function entryOf({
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
    path: shortened(filename, MAX_PATH_BYTES),
    previous_path: previousFilename && shortened(previousFilename, MAX_PATH_BYTES),
    status,
    additions,
    deletions,
    kind,
    diff_unavailable: (patch === undefined && changes > 0 && !kind) || undefined,
  };
}

function sectionOf({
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

/** Ends after a line, unless one line alone is too long for a page. */
function nextPiece(text: string, { bytes, lines }: PageLimits): string {
  const fitting = startWithin(text, bytes);
  const whole = fitting.split('\n').slice(0, -1).slice(0, lines);
  return whole.length > 0 ? `${whole.join('\n')}\n` : fitting;
}

export function diffPages(files: ChangedFile[], limits: PageLimits): Page[] {
  let length = 0;
  const sections = (limits.lines > 0 ? files : []).map((file) => {
    const text = sectionOf(file);
    return { file, text, start: length, end: (length += text.length) };
  });
  const diff = sections.map(({ text }) => text).join('');
  const pages: Page[] = [];
  let unlisted = files.map(entryOf);
  let offset = 0;
  do {
    const hasDiff = offset < diff.length;
    const listed = firstWithin(
      unlisted,
      hasDiff ? limits.bytes / 2 : limits.bytes - jsonBytes({ files: [], diff: '' }),
    );
    const open = sections.find(({ start, end }) => start < offset && offset < end);
    const page = {
      files: listed,
      diff_continues: open && shortened(open.file.filename, MAX_PATH_BYTES),
      diff: '',
    };
    const piece = nextPiece(diff.slice(offset), { ...limits, bytes: limits.bytes - jsonBytes(page) });
    pages.push({ ...page, diff: limits.lines > 0 ? piece : undefined });
    unlisted = unlisted.slice(listed.length);
    offset += piece.length;
  } while (unlisted.length > 0 || offset < diff.length);
  return pages;
}

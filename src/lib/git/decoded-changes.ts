/** Gives a text patch to the files that git and GitHub call binary or cannot decode, so that no encoding hides code. */
import { isUtf8 } from 'node:buffer';
import { BINARY_NAME, type ChangedFile } from '../domain/diff.js';
import { hasEarlyNul } from '../util/encodings.js';
import { decodeText, looksBinary } from '../util/text.js';
import type { Env } from '../util/values.js';
import { diffTexts } from './git.js';

const SOURCE_NAME =
  /\.([cm]?[jt]sx?|vue|svelte|py|rb|go|rs|java|kts?|groovy|gradle|scala|clj|swift|dart|cs|fs|vb|vbs|php|pl|pm|lua|r|exs?|erl|hs|[ch](pp|xx)?|cc|mm?|sh|bash|zsh|ps[dm]?1|bat|cmd|sql|tf|html?|s?css|json|ya?ml|toml|xml)$|(^|\/)(Dockerfile|Makefile|Jenkinsfile|Gemfile|Rakefile)$/i;

const NOT_TEXT = 'it cannot be read as text; save it as UTF-8, or list it in `review.exclude`';

export const hasSourceName = (path: string): boolean => SOURCE_NAME.test(path);

export const oldPathOf = (file: ChangedFile): string => file.previousFilename ?? file.filename;

/** A file with changes and no patch is reported as not reviewed. */
export function asUnread({ kind, patch, ...file }: ChangedFile, whyUnread = NOT_TEXT): ChangedFile {
  return { ...file, changes: Math.max(1, file.changes), whyUnread };
}

/** Whether the file is called binary, or its patch has bytes that are not UTF-8 text. */
export const needsDecoding = ({ kind, patch = '' }: ChangedFile): boolean =>
  kind === 'binary' || (!kind && /[\0\ufffd]/.test(patch));

/** An image or the like that is only added or removed. Its name cannot be hiding a change to a text file. */
export const isBinaryByName = ({ filename, status, changes }: ChangedFile): boolean =>
  changes === 0 && (status === 'added' || status === 'removed') && BINARY_NAME.test(filename);

/** Each gives undefined for a version that is too large to read. */
export interface Versions {
  base(): Promise<Uint8Array | undefined>;
  head(): Promise<Uint8Array | undefined>;
}

const NOTHING = new Uint8Array();

const textOf = (bytes: Uint8Array | undefined): string | undefined =>
  bytes && !looksBinary(bytes) ? decodeText(bytes) : undefined;

/** Rebuilds a file's patch from its two versions. The base decides whether the file is text. */
export async function decodeChange(file: ChangedFile, versions: Versions, env: Env): Promise<ChangedFile> {
  const { kind, patch, ...plain } = file;
  const binary: ChangedFile = patch ? file : { ...plain, kind: 'binary' };
  const isAdded = file.status === 'added';
  const base = isAdded ? NOTHING : await versions.base();
  const before = textOf(base);
  if (before === undefined && BINARY_NAME.test(file.filename)) return binary;
  const head = file.status === 'removed' ? NOTHING : await versions.head();
  const after = textOf(head);

  if (after === undefined) {
    if (patch && !head) return file;
    const wasText = Boolean(base?.length) && before !== undefined;
    const wasBinary = base && before === undefined && file.status === 'modified';
    return wasText || (hasSourceName(file.filename) && !wasBinary) ? asUnread(file) : binary;
  }
  if (before === undefined && (patch || file.status === 'removed')) return binary;

  // With `core.autocrlf`, the file on disk has carriage returns that git's patch rightly leaves out.
  const encode = (text = ''): Buffer =>
    Buffer.from(patch && !patch.includes('\r') ? text.replaceAll('\r\n', '\n') : text);
  const diff = await diffTexts(encode(before), encode(after), env, { asText: true });
  const decoded = [base, head].some((bytes) => bytes && (hasEarlyNul(bytes) || !isUtf8(bytes)));
  return { ...plain, ...diff, changes: diff.additions + diff.deletions, ...(decoded && { decoded }) };
}

/** For a patch that comes without its repository, where only the name tells that a binary entry is source code. */
export function markHiddenSource(file: ChangedFile): ChangedFile {
  const isHidden = file.kind === 'binary' || looksBinary(Buffer.from(file.patch ?? ''));
  return isHidden && [file.filename, oldPathOf(file)].some(hasSourceName)
    ? asUnread(file, 'the patch has it as binary; review the branch or the pull request instead')
    : file;
}

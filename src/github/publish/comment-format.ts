/**
 * The stored format of our comments:
 *
 *     <!-- visor-comment-id:visor-thread-GROUP-OWNER/REPO#N -->
 *     <!-- visor-state:1:BASE64 -->
 *     …
 *     <!-- visor-section:STEP -->
 *     …
 *     <!-- visor-section-end -->
 *
 * The first two count only in that position. A section's text cannot hold a marker, not even as code.
 */
import { brotliCompressSync, brotliDecompressSync, constants } from 'node:zlib';
import { SEVERITIES, worstFirst } from '../../lib/domain/issue.js';
import type { ReviewCache, StepRecord } from '../../lib/domain/review-record.js';
import { isDictionary } from '../../lib/util/values.js';

export const MAX_BODY_CHARS = 65_536;
export const ID_PREFIX = '<!-- visor-comment-id:';
const STATE_VERSION = 1;
const MAX_STATE_CHARS = 24_000;
const MAX_STATE_BYTES = 16 * 2 ** 20;

export interface CommentState {
  /** When the run that wrote it started. */
  startedAt: number;
  steps: Record<string, StepRecord>;
}

const encodeName = (name: string): string => encodeURIComponent(name.toWellFormed());

export const threadName = ({ owner, repo }: { owner: string; repo: string }, number: number): string =>
  `${owner}/${repo}#${number}`;

/** A group's name without the characters that would break a marker. */
export const storedGroup = (group: string): string => group.replace(/[<>\r\n]/g, '_');

export const idMarker = (group: string, thread: string): string =>
  `${ID_PREFIX}visor-thread-${storedGroup(group)}-${thread} -->`;

/** The group of a comment that starts with a marker for `thread`, which is `owner/repo#n`. */
export function groupOf(body: string, thread: string): string | undefined {
  const [first = ''] = body.trimStart().split(/\r?\n/, 1);
  const [, id = ''] = /^<!-- visor-comment-id:visor-thread-(.*?) -->/s.exec(first) ?? [];
  // A repository keeps its comments when it is renamed or moved, but then a group's name is hard to tell from its owner's.
  const exact = id.toLowerCase().endsWith(`-${thread.toLowerCase()}`) && id.slice(0, -thread.length - 1);
  return (
    exact ||
    (id.endsWith(thread.slice(thread.indexOf('#'))) ? /^(review|overview|dynamic)-/.exec(id)?.[1] : undefined)
  );
}

export const section = (step: string, markdown: string): string =>
  `<!-- visor-section:${encodeName(step)} -->\n\n${escapeMarkers(markdown)}\n\n<!-- visor-section-end -->`;

export const escapeMarkers = (markdown: string): string =>
  markdown.replace(/<!--(?=\s*\/?visor)/g, '<!--\u200b');

/** For text that a step posts under our login: a leading marker would be read as our own state. */
export const escapeLeadingMarker = (text: string): string =>
  text.replace(/^(\s*<!--)\s*visor/, '$1 not visor');

export function sectionsOf(body: string, steps: Iterable<string>): Map<string, string> {
  const names = new Map([...steps].map((step) => [encodeName(step), step]));
  const found = body
    .replaceAll('\r\n', '\n')
    .matchAll(/^<!-- visor-section:(\S+) -->\n([^]*?)\n<!-- visor-section-end -->$/gm);
  return new Map(
    [...found].flatMap(([, name = '', text = '']) =>
      names.has(name) ? [[names.get(name) as string, text.trim()]] : [],
    ),
  );
}

export const withoutMarkers = (body: string): string =>
  body.replace(/^<!-- \/?visor.*? -->\r?\n?/gm, '').trim();

const sizeOf = ({ findings, reviewCache: basis }: StepRecord): number =>
  Math.max(findings.length, basis?.patches.length ?? 0, basis?.suppressed?.length ?? 0, 1);

function shrink(record: StepRecord, keep: number): StepRecord {
  if (sizeOf(record) <= keep) return record;
  const { commit, findings } = record;
  // A later run without this step must not take the shorter list for all that there is.
  const standing = findings.length > keep ? 'incomplete' : record.status;
  return { commit, status: standing, findings: findings.toSorted(worstFirst).slice(0, keep) };
}

/** When the state is too large, the largest records keep only their worst findings, and those steps start afresh. */
export function stateMarker(state: CommentState): string {
  for (let keep = Infinity, steps = state.steps; ;) {
    const json = JSON.stringify({ ...state, steps: mapValues(steps, toStored) });
    const packed = brotliCompressSync(json, { params: { [constants.BROTLI_PARAM_QUALITY]: 5 } }).toString(
      'base64',
    );
    if (packed.length <= MAX_STATE_CHARS) return `<!-- visor-state:${STATE_VERSION}:${packed} -->`;
    if (keep === 0) return '';
    keep = Math.floor(Math.max(...Object.values(steps).map(sizeOf)) / 2);
    steps = Object.fromEntries(Object.entries(steps).map(([step, record]) => [step, shrink(record, keep)]));
  }
}

/** Undefined for state that is missing, damaged or of an unknown version. That only costs a full review. */
export function parseState(body: string): CommentState | undefined {
  const [, second = ''] = body.trimStart().split(/\r?\n/, 2);
  const [, version, packed = ''] = /^<!-- visor-state:(\d+):(\S+) -->$/.exec(second) ?? [];
  if (Number(version) !== STATE_VERSION) return undefined;
  try {
    const state: unknown = JSON.parse(
      brotliDecompressSync(Buffer.from(packed, 'base64'), { maxOutputLength: MAX_STATE_BYTES }).toString(),
    );
    return isState(state) ? { ...state, steps: mapValues(state.steps, fromStored) } : undefined;
  } catch {
    return undefined;
  }
}

/** A record as format 1 spells it. */
type StoredRecord = Pick<StepRecord, 'commit' | 'findings'> & {
  standing: string;
  basis?: Pick<ReviewCache, 'patches' | 'suppressed' | 'text'> & { setup: string };
};

const STORED_STATUSES = {
  done: 'done',
  conditionFailed: 'objected',
  incomplete: 'broken',
  skipped: 'skipped',
};

function toStored({ status: standing, reviewCache: basis, ...record }: StepRecord): StoredRecord {
  const stored = { ...record, standing: STORED_STATUSES[standing] };
  if (!basis) return stored;
  const { configHash: setup, ...rest } = basis;
  return { ...stored, basis: { ...rest, setup } };
}

function fromStored({ standing: storedStatus, basis: storedCache, ...rest }: StoredRecord): StepRecord {
  const [status] = Object.entries(STORED_STATUSES).find(([, stored]) => stored === storedStatus) ?? [];
  const record = { ...rest, status: status as StepRecord['status'] };
  if (!storedCache) return record;
  const { setup: configHash, ...cache } = storedCache;
  return { ...record, reviewCache: { ...cache, configHash } };
}

const mapValues = <A, B>(record: Record<string, A>, map: (value: A) => B): Record<string, B> =>
  Object.fromEntries(Object.entries(record).map(([key, value]) => [key, map(value)]));

const isText = (value: unknown): boolean => typeof value === 'string';

const isListOf = (list: unknown, isItem: (item: unknown) => boolean): boolean =>
  Array.isArray(list) && list.every(isItem);

const isFinding = (f: unknown): boolean =>
  isDictionary(f) &&
  [f.file, f.message, f.ruleId].every(isText) &&
  [f.quote, f.fingerprint, f.suggestion, f.replacement].every((text) => isText(text ?? '')) &&
  typeof f.line === 'number' &&
  SEVERITIES.some((severity) => severity === f.severity);

const isBasis = (basis: unknown): boolean =>
  isDictionary(basis) &&
  isText(basis.text ?? '') &&
  isListOf(basis.patches, isText) &&
  isListOf(basis.suppressed ?? [], isFinding);

const isRecord = (record: unknown): boolean =>
  isDictionary(record) &&
  isText(record.commit) &&
  Object.values(STORED_STATUSES).includes(String(record.standing)) &&
  isListOf(record.findings, isFinding) &&
  (record.basis === undefined || isBasis(record.basis));

const isState = (
  state: unknown,
): state is Omit<CommentState, 'steps'> & { steps: Record<string, StoredRecord> } =>
  isDictionary(state) &&
  typeof state.startedAt === 'number' &&
  isDictionary(state.steps) &&
  Object.values(state.steps).every(isRecord);

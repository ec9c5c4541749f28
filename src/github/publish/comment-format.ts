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
import { SEVERITIES, worstFirst, type Remark } from '../../lib/domain/issue.js';
import { OUTCOMES, type FindingOutcome, type ReviewHistory } from '../../lib/domain/outcomes.js';
import type { ReviewCache, StepRecord } from '../../lib/domain/review-record.js';
import { isDictionary } from '../../lib/util/values.js';
import { withholdsApproval } from '../../review/verdict/remarks.js';

export const MAX_BODY_CHARS = 65_536;
export const ID_PREFIX = '<!-- visor-comment-id:';
const STATE_VERSION = 1;
/** Holds the hashes of about 2,500 files, and leaves a third of the comment for its text. */
const MAX_STATE_CHARS = 44_000;
const MAX_STATE_BYTES = 16 * 2 ** 20;

export interface CommentState {
  /** When the run that wrote it started. */
  startedAt: number;
  steps: Record<string, StepRecord>;
  /** The scope of the job that owns the comment. Version 1.0 stored none of the keys from here on. */
  scope?: string;
  /** The records of other jobs' steps, from when they shared this comment. */
  foreignSteps?: Record<string, StepRecord>;
  /** The commit that the comment speaks about. */
  commit?: string;
  /** The last commit that had a complete review. */
  lastReviewed?: string;
  /** The verdict has been replaced by a notice that `commit` is not reviewed. */
  isWithdrawn?: boolean;
  /** The comment's language, for the notice, which is written without the config. */
  language?: string;
  /** The run that wrote the comment did not finish the `pr_opened` steps. */
  owesFirstReview?: boolean;
  /** For the statistics. Version 1.0 stored none. */
  history?: ReviewHistory;
  /** Set when the pull request is closed. */
  outcomes?: FindingOutcome[];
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

/** The second line of the reply to `/visor pause` or `/visor resume`. The latest such reply decides. */
export const pauseMarker = (kind: 'pause' | 'resume'): string => `<!-- visor-reviews:${kind} -->`;

export const pauseKindIn = (body: string): string | undefined =>
  /^.*\r?\n<!-- visor-reviews:(pause|resume) -->/.exec(body)?.[1];

export const scopeMarker = (scope: string): string => `<!-- visor-scope:${scope} -->`;

/** The scope on the second line of a review or an inline comment. */
export const scopeIn = (body: string): string | undefined =>
  /^.*\r?\n<!-- visor-scope:(\w*) -->/.exec(body)?.[1];

/** Version 1.0 named the commit only in the footer. */
const footerCommitOf = (body: string): string | undefined =>
  /^<sub>.* · commit ([\da-f]{7})\b/.exec(body.trimEnd().split('\n').at(-1) ?? '')?.[1];

export function isAboutCommit(body: string, sha: string): boolean {
  const state = parseState(body);
  const commit = state?.commit ?? footerCommitOf(body);
  if (commit !== undefined) return sha.startsWith(commit);
  return Object.values(state?.steps ?? {}).some((record) => record.commit === sha);
}

export function lastReviewedIn(body: string): string | undefined {
  const state = parseState(body);
  return state?.commit === undefined ? footerCommitOf(body) : state.lastReviewed;
}

/** The same comment with other state. */
export function replaceState(body: string, state: CommentState): string {
  const [first = '', ...rest] = body.trimStart().split(/\r?\n/);
  return [first, stateMarker(state), ...rest.slice(rest[0]?.startsWith('<!-- visor-state:') ? 1 : 0)].join(
    '\n',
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

const sizeOf = ({ findings, suppressed = [] }: StepRecord): number =>
  Math.max(findings.length, suppressed.length, 1);

function shrink(record: StepRecord, keep: number): StepRecord {
  if (sizeOf(record) <= keep) return record;
  const { commit, findings, suppressed } = record;
  // A later run without this step must not take the shorter lists for all that there is.
  const status = Math.max(findings.length, suppressed?.length ?? 0) > keep ? 'incomplete' : record.status;
  return {
    commit,
    status,
    findings: findings.toSorted(worstFirst).slice(0, keep),
    suppressed: suppressed?.slice(0, keep),
  };
}

function pack(state: CommentState): string {
  const json = JSON.stringify(mapRecords(state, toStored));
  return brotliCompressSync(json, { params: { [constants.BROTLI_PARAM_QUALITY]: 5 } }).toString('base64');
}

/** Keeps the first `count` hashes of each record. The lenses' lists are nearly equal, so together they cost as much as one. */
const withShorterCaches = (state: CommentState, count: number): CommentState =>
  mapRecords(state, (record) => {
    if (!record.reviewCache) return record;
    const { patches, remarks, ...cache } = record.reviewCache;
    // Without these remarks, the next push could be approved although their files are not read again.
    const serious = remarks?.filter(withholdsApproval);
    const kept = { patches: patches.slice(0, count), remarks: serious?.length ? serious : undefined };
    return { ...record, reviewCache: { ...cache, ...kept } };
  });

/**
 * State that is too large loses its remarks first, and then hashes, whose files are read again on the next push.
 * If the findings alone are too large, the largest records keep only their worst, and those steps start afresh.
 */
function packWithin(whole: CommentState, maxChars: number): string | undefined {
  const packed = pack(whole);
  if (packed.length <= maxChars) return packed;
  let state = whole;
  const largest = (size: (record: StepRecord) => number): number =>
    Math.max(0, ...Object.values({ ...state.foreignSteps, ...state.steps }).map(size));
  const fits = (count: number): boolean => pack(withShorterCaches(state, count)).length <= maxChars;
  for (let keep = Infinity; !fits(0);) {
    if (keep === 0) return undefined;
    keep = Math.floor(largest(sizeOf) / 2);
    state = mapRecords(state, (record) => shrink(record, keep));
  }
  let [low, high] = [0, largest(({ reviewCache }) => reviewCache?.patches.length ?? 0)];
  while (low < high) {
    const middle = Math.ceil((low + high) / 2);
    if (fits(middle)) low = middle;
    else high = middle - 1;
  }
  return pack(withShorterCaches(state, low));
}

export function stateMarker(state: CommentState, maxChars = MAX_STATE_CHARS): string {
  const packed = packWithin(state, maxChars);
  return packed ? `<!-- visor-state:${STATE_VERSION}:${packed} -->` : '';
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
    if (!isState(state)) return undefined;
    // Damaged statistics are no reason to review everything again.
    if (!isHistory(state.history)) delete state.history;
    if (!isListOf(state.outcomes, isOutcome)) delete state.outcomes;
    return mapRecords(state, fromStored);
  } catch {
    return undefined;
  }
}

/** A record as format 1 spells it. */
type StoredRecord = Pick<StepRecord, 'commit' | 'findings' | 'suppressed'> & {
  standing: string;
  /** Version 1.0 kept a lens's suppressed findings in here. */
  basis?: Omit<ReviewCache, 'configHash'> & Pick<StepRecord, 'suppressed'> & { setup: string };
};

const STORED_STATUSES = {
  done: 'done',
  conditionFailed: 'objected',
  incomplete: 'broken',
  skipped: 'skipped',
};

function toStored({ status, reviewCache, ...record }: StepRecord): StoredRecord {
  const stored = { ...record, standing: STORED_STATUSES[status] };
  if (!reviewCache) return stored;
  const { configHash: setup, ...cache } = reviewCache;
  return { ...stored, basis: { ...cache, setup } };
}

function fromStored({ standing, basis, ...rest }: StoredRecord): StepRecord {
  const [status] = Object.entries(STORED_STATUSES).find(([, stored]) => stored === standing) ?? [];
  const record = { ...rest, status: status as StepRecord['status'] };
  if (!basis) return record;
  const { setup: configHash, suppressed, ...cache } = basis;
  const marked = suppressed && { suppressed: suppressed.map((finding) => ({ byChange: false, ...finding })) };
  return { ...record, ...marked, reviewCache: { ...cache, configHash } };
}

type StateOf<T> = Omit<CommentState, 'steps' | 'foreignSteps'> & {
  steps: Record<string, T>;
  foreignSteps?: Record<string, T>;
};

function mapRecords<A, B>({ steps, foreignSteps, ...state }: StateOf<A>, map: (record: A) => B): StateOf<B> {
  const mapAll = (records: Record<string, A>): Record<string, B> =>
    Object.fromEntries(Object.entries(records).map(([step, record]) => [step, map(record)]));
  return { ...state, steps: mapAll(steps), ...(foreignSteps && { foreignSteps: mapAll(foreignSteps) }) };
}

const isText = (value: unknown): boolean => typeof value === 'string';

const isListOf = (list: unknown, isItem: (item: unknown) => boolean): boolean =>
  Array.isArray(list) && list.every(isItem);

const isProof = (proof: unknown): boolean =>
  isDictionary(proof) &&
  [proof.command, proof.output, proof.passesOn].every(isText) &&
  isListOf(proof.files, (file) => isDictionary(file) && [file.path, file.content].every(isText));

const isFinding = (f: unknown): boolean =>
  isDictionary(f) &&
  [f.file, f.message, f.ruleId].every(isText) &&
  [f.title, f.quote, f.fingerprint, f.suggestion, f.replacement, f.commit, f.dismissedBy].every((text) =>
    isText(text ?? ''),
  ) &&
  typeof f.line === 'number' &&
  (f.proof === undefined || isProof(f.proof)) &&
  SEVERITIES.some((severity) => severity === f.severity);

const isRemark = (remark: unknown): boolean =>
  isFinding(remark) && ['unconfirmed', 'pre-existing', 'minor'].includes((remark as Remark).remark);

const isBasis = (basis: unknown): boolean =>
  isDictionary(basis) &&
  isText(basis.text ?? '') &&
  isListOf(basis.patches, isText) &&
  isListOf(basis.remarks ?? [], isRemark) &&
  isListOf(basis.suppressed ?? [], isFinding);

const isRecord = (record: unknown): boolean =>
  isDictionary(record) &&
  isText(record.commit) &&
  Object.values(STORED_STATUSES).includes(String(record.standing)) &&
  isListOf(record.findings, isFinding) &&
  isListOf(record.suppressed ?? [], isFinding) &&
  (record.basis === undefined || isBasis(record.basis));

const isSummary = (f: unknown): boolean =>
  isDictionary(f) &&
  [f.fingerprint, f.ruleId].every(isText) &&
  isListOf(f.steps, isText) &&
  SEVERITIES.some((severity) => severity === f.severity);

const isOutcome = (f: unknown): boolean => isSummary(f) && OUTCOMES.includes((f as FindingOutcome).outcome);

const isUsage = (usage: unknown): boolean =>
  isDictionary(usage) && [usage.input, usage.output, usage.cached, usage.cost ?? 0].every(Number.isFinite);

const isHistory = (history: unknown): boolean =>
  isDictionary(history) &&
  isListOf(history.runs, (run) => isDictionary(run) && isUsage(run.usage) && isListOf(run.fixed, isSummary));

const isState = (state: unknown): state is StateOf<StoredRecord> =>
  isDictionary(state) &&
  typeof state.startedAt === 'number' &&
  [state.scope, state.commit, state.lastReviewed, state.language].every((text) => isText(text ?? '')) &&
  [state.steps, state.foreignSteps ?? {}].every(
    (steps) => isDictionary(steps) && Object.values(steps).every(isRecord),
  );

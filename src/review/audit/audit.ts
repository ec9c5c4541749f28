/** An audit reviews a whole repository, as a change that adds every file. */
import type { PullRequest, Shard } from '../../lib/domain/context.js';
import { BINARY_NAME, type ChangedFile } from '../../lib/domain/diff.js';
import { UserError } from '../../lib/domain/problem.js';
import type { Tree } from '../../lib/domain/tree.js';
import { asUnread, hasSourceName } from '../../lib/git/decoded-changes.js';
import { hasEarlyNul } from '../../lib/util/encodings.js';
import { sha256 } from '../../lib/util/hashes.js';
import { decodeText, looksBinary } from '../../lib/util/text.js';

const RISKY_PATH =
  /auth|login|session|token|passw|secret|crypt|permission|admin|pay|billing|sql|query|\bdb\b|exec|shell|upload|pars|serial|route|handler|\bapi\b|server|workflows/i;
const CODE =
  /\.([cm]?[jt]sx?|py|rb|go|rs|java|kt|swift|cs|php|c|cc|cpp|h|scala|exs?|sh|sql|tf)$|(^|\/)Dockerfile$|^\.github\/workflows\//;
const LOW_RISK_PATH = /(^|\/)(tests?|__tests__|specs?|fixtures?|examples?|docs?)\/|[._-](test|spec)\./;
const RECENT_FILES = 100;
const KINDS: Record<string, ChangedFile['kind']> = { '120000': 'symlink', '160000': 'submodule' };
const UNREAD = 'it is over 10 MiB, or not checked out; check it out, or list it in `review.exclude`';

export const asPullRequest = (files: ChangedFile[], headSha: string | undefined): PullRequest => ({
  number: 0,
  title: 'Audit',
  body: '',
  author: '',
  base: '',
  head: '',
  headSha,
  files,
});

export function parseShard(text: string): Shard {
  const [, index = 0, count = 0] = (/^\s*(\d+)\s*\/\s*(\d+)\s*$/.exec(text) ?? []).map(Number);
  if (index < 1 || index > count)
    throw new UserError(`"${text}" is no shard. Write 2/8 for the second of eight.`);
  return { index, count };
}

/** By the path alone, so that a file stays in its shard as others come and go. Counts from 1. */
export const shardOf = (path: string, count: number): number => (sha256(path).readUInt32BE() % count) + 1;

/** Riskiest first, then the most recently changed, so that a budget that runs out costs the least. */
export function inAuditOrder(paths: string[], newestFirst: string[]): string[] {
  const age = new Map([...new Set(newestFirst)].map((path, index) => [path, index]));
  const ageOf = (path: string): number => age.get(path) ?? age.size + RECENT_FILES;
  const riskOf = (path: string): number =>
    3 * Number(CODE.test(path)) +
    2 * Number(RISKY_PATH.test(path)) +
    Number(ageOf(path) < RECENT_FILES) -
    3 * Number(LOW_RISK_PATH.test(path));
  return paths
    .map((path) => ({ path, risk: riskOf(path), age: ageOf(path) }))
    .sort((a, b) => b.risk - a.risk || a.age - b.age)
    .map(({ path }) => path);
}

/** Links are not followed, which would report their targets twice. `modes` are git's, by path. */
export async function asAddedFiles(
  tree: Tree,
  paths: string[],
  modes: Map<string, string | undefined>,
): Promise<ChangedFile[]> {
  const kindOf = (path: string): ChangedFile['kind'] => KINDS[modes.get(path) ?? ''];
  const files = new Map<string, ChangedFile>();
  for await (const { path, bytes } of tree.readAll(paths.filter((path) => !kindOf(path))))
    files.set(path, addedFile(path, bytes));
  return paths.map((path) => files.get(path) ?? { ...emptyFile(path), kind: kindOf(path) });
}

const emptyFile = (filename: string): ChangedFile => ({
  filename,
  status: 'added',
  additions: 0,
  deletions: 0,
  changes: 0,
});

function addedFile(filename: string, bytes: Uint8Array | undefined): ChangedFile {
  const file = emptyFile(filename);
  const binary: ChangedFile = { ...file, kind: 'binary' };
  if (BINARY_NAME.test(filename) && (!bytes || hasEarlyNul(bytes))) return binary;
  if (!bytes) return asUnread(file, UNREAD);
  if (looksBinary(bytes)) return hasSourceName(filename) ? asUnread(file) : binary;
  const text = decodeText(bytes);
  if (!text) return file;
  const lines = text.replace(/\n$/, '').split('\n');
  // Joined, which gives one flat string where `+` would keep every piece alive.
  const rows = [
    `@@ -0,0 +1,${lines.length} @@`,
    ...lines.map((line) => `+${line}`),
    ...(text.endsWith('\n') ? [] : ['\\ No newline at end of file']),
  ];
  return { ...file, additions: lines.length, changes: lines.length, patch: rows.join('\n') };
}

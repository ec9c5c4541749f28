/** What an audit starts from, and what its shards leave for the merge. */
import { readdir } from 'node:fs/promises';
import { join, resolve } from 'node:path';
import { readText } from '../config/project.js';
import type { Context, Shard } from '../lib/domain/context.js';
import { UserError } from '../lib/domain/problem.js';
import type { RunResult } from '../lib/domain/result.js';
import type { Tree } from '../lib/domain/tree.js';
import type { Git } from '../lib/git/git.js';
import type { Log } from '../lib/util/log.js';
import { parseJson, valueAt } from '../lib/util/values.js';
import { asAddedFiles, asPullRequest, inAuditOrder, shardOf } from '../review/audit/audit.js';
import { mergeShards, parseShardResult, type ShardResult } from '../review/audit/shards.js';

const RECENT_COMMITS = 300;
const TRUNCATED_LIST = {
  step: 'audit',
  cause: 'GitHub lists only some of the files of so large a repository.',
  remedy: 'Add `actions/checkout` to the workflow.',
};

export interface AuditSource {
  /** Holds the files. With `git`, only those that it tracks count. */
  tree: Tree & { modeOf?(path: string): Promise<string | undefined> };
  git: Git | undefined;
  commit?: string;
  shard?: Shard;
}

export async function auditContext(
  start: Context,
  { tree, git, commit, shard }: AuditSource,
): Promise<Context> {
  const [modes, recent, head] = await Promise.all([
    git ? trackedModes(git) : listedModes(tree),
    git ? recentlyChanged(git) : [],
    git?.tryRun(['rev-parse', '--verify', '--quiet', 'HEAD']),
  ]);
  const paths = [...modes.keys()].filter((path) => !shard || shardOf(path, shard.count) === shard.index);
  const files = await asAddedFiles(tree, inAuditOrder(paths, recent), modes);
  const pr = asPullRequest(files, head ?? commit);
  const gaps = !git && (await tree.isListTruncated?.()) ? [TRUNCATED_LIST] : undefined;
  return { ...start, event: 'schedule', pr, gaps, audit: { fileCount: files.length, shard } };
}

/** Leaves out deleted files. Files that a sparse checkout lacks stay in, and are reported as unread. */
async function trackedModes(git: Git): Promise<Map<string, string>> {
  const listing = await git.run(['ls-files', '-z', '-t', '--stage', '--cached', '--deleted']);
  const modes = new Map<string, string>();
  for (const [, tag, mode = '', path = ''] of listing.matchAll(/(\S) (\d+) [^\t]+\t([^\0]+)\0/g)) {
    if (tag === 'R') modes.delete(path);
    else modes.set(path, mode);
  }
  return modes;
}

async function listedModes(tree: AuditSource['tree']): Promise<Map<string, string | undefined>> {
  const paths = await tree.list();
  return new Map(await Promise.all(paths.map(async (path) => [path, await tree.modeOf?.(path)] as const)));
}

/** Newest first. It only sets the order, so a repository with no history to read goes without. */
async function recentlyChanged(git: Git): Promise<string[]> {
  // The oldest commit of a shallow clone has no parent, and so seems to change every file.
  const commits = [`--max-count=${RECENT_COMMITS}`, '--min-parents=1'];
  const names = ['-z', '--format=', '--name-only', '--no-renames', '--no-show-signature'];
  const log = await git.run(['log', ...commits, ...names]).catch(() => '');
  return log.split('\0').filter(Boolean);
}

/** Joins the shards' reports, which may lie anywhere under the folder, as downloaded artifacts do. */
export async function readShards(cwd: string, folder: string, start: Context, log: Log): Promise<RunResult> {
  const root = resolve(cwd, folder);
  const names = await readdir(root, { recursive: true }).catch(() => []);
  const parts: ShardResult[] = [];
  for (const name of names.filter((path) => path.endsWith('.json')).sort()) {
    const text = await readText(join(root, name));
    const part = parseShardResult(valueAt(parseJson(text ?? ''), 'forMerge'));
    if (part) parts.push(part);
    else if (text !== undefined) log.warn(`${name} is damaged or no shard's report, and is left out.`);
  }
  if (parts.length === 0)
    throw new UserError(`There is no shard's report in ${folder}. Put each shard's report file there.`);
  return mergeShards(parts, { ...start, event: 'schedule' });
}

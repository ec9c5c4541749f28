/** What an audit starts from, and what its shards leave for the merge. */
import { readdir } from 'node:fs/promises';
import { join, resolve } from 'node:path';
import { readText } from '../config/project.js';
import type { Context, Shard } from '../core/context.js';
import { UserError } from '../core/problem.js';
import type { RunResult } from '../core/result.js';
import type { Tree } from '../core/tree.js';
import { isDictionary, parseJson, valueAt } from '../core/values.js';
import type { Git } from '../host/git.js';
import { asAddedFiles, inAuditOrder, shardOf } from '../review/audit.js';
import { mergeShards, type ShardResult } from '../review/shards.js';

const RECENT_COMMITS = 300;

export interface AuditSource {
  /** Holds the files. With `git`, only those that it tracks count. */
  tree: Tree;
  git: Git | undefined;
  commit?: string;
  shard?: Shard;
}

export async function auditContext(
  start: Context,
  { tree, git, commit, shard }: AuditSource,
): Promise<Context> {
  const names = async (args: string[]): Promise<string[] | undefined> =>
    (await git?.run(args))?.split('\0').filter(Boolean);
  const head = await git?.ask(['rev-parse', '--verify', '--quiet', 'HEAD']);
  const [present, tracked, recent] = await Promise.all([
    tree.list(),
    names(['ls-files', '-z']).then((paths) => paths && new Set(paths)),
    head
      ? names([
          'log',
          '-z',
          `--max-count=${RECENT_COMMITS}`,
          '--format=',
          '--name-only',
          '--no-renames',
          '--no-show-signature',
        ])
      : [],
  ]);
  const paths = present.filter(
    (path) => (tracked?.has(path) ?? true) && (!shard || shardOf(path, shard.count) === shard.index),
  );
  const files = await asAddedFiles(tree, inAuditOrder(paths, recent ?? []));
  const pr = {
    number: 0,
    title: 'Audit',
    body: '',
    author: '',
    base: '',
    head: '',
    headSha: head ?? commit,
    files,
  };
  return { ...start, event: 'schedule', pr, audit: { fileCount: files.length, shard } };
}

/** Joins the shards' reports, which may lie anywhere under the folder, as downloaded artifacts do. */
export async function readShards(cwd: string, folder: string, start: Context): Promise<RunResult> {
  const root = resolve(cwd, folder);
  const names = await readdir(root, { recursive: true }).catch(() => []);
  const parts: ShardResult[] = [];
  for (const name of names.filter((path) => path.endsWith('.json')).sort()) {
    const report = parseJson((await readText(join(root, name))) ?? '');
    const part = valueAt(report, 'forMerge');
    // One that is damaged is one that is missing, and the result says so.
    if (valueAt(report, 'format') === 1 && isDictionary(part) && Array.isArray(part.steps))
      parts.push(part as ShardResult & typeof part);
  }
  if (parts.length === 0)
    throw new UserError(`There is no shard's report in ${folder}. Put each shard's report file there.`);
  return mergeShards(parts, { ...start, event: 'schedule' });
}

import * as k from '../../config/keys.js';
import type { PullRequest } from '../../lib/domain/context.js';
import { UserError } from '../../lib/domain/problem.js';
import { plural } from '../../lib/util/text.js';
import { mapStrings, sum, type Dictionary } from '../../lib/util/values.js';
import { looseMatcher } from '../../lib/util/globs.js';
import { hashOf } from '../../lib/util/hashes.js';
import type { Secrets } from '../../lib/os/secrets.js';
import { secretsOn } from '../../review/scan/secret.js';
import { jsonBytes, MAX_REPLY_BYTES, truncateToBytes } from './budget.js';
import { paginateDiff } from './diff-pages.js';
import { jsonReply, type Reply } from './tool.js';

const MAX_NAME_BYTES = 500;
const MAX_DESCRIPTION_BYTES = 3000;
const PAGE_NUMBERS_BYTES = 100;
const CACHE_TTL_MS = 5 * 60_000;

export const PAGE_KEYS = {
  page: k.count('Which page, from 1. Each reply gives `next_page`, or null on the last.', { minimum: 1 }),
  paths: k.listOf(k.text(), 'Only these files, folders or globs.'),
  include_diff: k.flag('With false, only the files and totals.', { default: true }),
  max_diff_lines: k.count('At most this many lines of diff on a page.', { minimum: 1 }),
};

interface PageArguments {
  page?: number;
  paths?: string[];
  include_diff?: boolean;
  max_diff_lines?: number;
}

interface DiffSource {
  /** The first fields of the reply, which identify the change. */
  identity: Dictionary;
  pr: PullRequest;
}

/** `name` identifies the change in the cache. */
type ReadPage = (name: unknown[], args: PageArguments, read: () => Promise<DiffSource>) => Promise<Reply>;

/** Page 1 reads the change. Later pages come from a cache, so they are consistent with page 1 and cheap. */
export function createPageReader(secrets: Secrets): ReadPage {
  let cached: { key: string; pages: Dictionary[]; staleAt: number } | undefined;
  return async (name, { page = 1, ...options }, read) => {
    const key = hashOf(name, options);
    if (page === 1 || cached?.key !== key || Date.now() > cached.staleAt)
      cached = {
        key,
        pages: await buildPages(await read(), options, secrets),
        staleAt: Date.now() + CACHE_TTL_MS,
      };
    const { pages } = cached;
    if (page > pages.length)
      throw new UserError(`There is no page ${page}: the change has ${plural(pages.length, 'page')}.`);
    return jsonReply({
      page,
      total_pages: pages.length,
      next_page: page < pages.length ? page + 1 : null,
      ...pages[page - 1],
    });
  };
}

async function buildPages(
  { identity: about, pr }: DiffSource,
  options: PageArguments,
  secrets: Secrets,
): Promise<Dictionary[]> {
  const { paths = [], include_diff: hasDiff = true, max_diff_lines: lines = Infinity } = options;
  const { files: all, unlistedFiles } = pr;
  const matches = looseMatcher(paths);
  const files = all.filter(
    ({ filename }) => paths.length === 0 || paths.includes(filename) || matches(filename),
  );
  // The scanner may recognise a secret in one file but not in another, so every file is scanned before masking.
  for (const file of hasDiff ? all : [])
    for (const side of ['before', 'after'] as const) (await secretsOn(file, side)).forEach(secrets.add);

  const { title, body, author, base, head } = pr;
  const heading = {
    ...mapStrings({ ...about, title, author, base, head }, (text) =>
      truncateToBytes(secrets.mask(text), MAX_NAME_BYTES),
    ),
    description: truncateToBytes(secrets.mask(body), MAX_DESCRIPTION_BYTES),
    snapshot: hashOf(all),
    totals: {
      files: files.length,
      additions: sum(files.map((file) => file.additions)),
      deletions: sum(files.map((file) => file.deletions)),
      unlisted_files: unlistedFiles,
    },
  };
  const limits = {
    bytes: MAX_REPLY_BYTES - PAGE_NUMBERS_BYTES - jsonBytes(heading),
    lines: hasDiff ? lines : 0,
  };
  return paginateDiff(mapStrings(files, secrets.mask), limits).map((page) => ({ ...heading, ...page }));
}

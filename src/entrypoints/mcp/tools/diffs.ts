/** The `analyze_file_changes` and `get_pr_diff` tools. Both return a masked diff, split into pages that fit a reply. */
import * as k from '../../../config/keys.js';
import { readPull } from '../../../github/pulls.js';
import type { PullRequest } from '../../../lib/domain/context.js';
import type { ChangedFile } from '../../../lib/domain/diff.js';
import { UserError } from '../../../lib/domain/problem.js';
import { openGit } from '../../../lib/git/git.js';
import type { Secrets } from '../../../lib/os/secrets.js';
import { gitignoreMatcher } from '../../../lib/util/globs.js';
import { hashOf } from '../../../lib/util/hashes.js';
import { plural } from '../../../lib/util/text.js';
import { mapStrings, sum, type Dictionary } from '../../../lib/util/values.js';
import { secretsInPatch } from '../../../review/scan/secret.js';
import type { McpSettings } from '../settings.js';
import {
  BASE_KEYS,
  DIRECTORY_KEYS,
  PULL_KEYS,
  readChangeInRoots,
  resolveDirectory,
  resolvePullRequest,
} from '../targets.js';
import {
  defineTool,
  jsonBytes,
  jsonReply,
  MAX_REPLY_BYTES,
  prefixWithinBytes,
  takeWithinBytes,
  truncateToBytes,
  type McpReply,
  type McpServerTool,
} from '../tool.js';

const PAGING_HINT =
  'A large change comes in pages: call again with `page` set to `next_page` until that is null.';

export function analyzeFileChanges(settings: McpSettings): McpServerTool {
  const readPage = createPageReader(settings);
  return defineTool({
    name: 'analyze_file_changes',
    description:
      'Gives the changed files, totals and diff of a local git repository: the branch against its base, with what is ' +
      `uncommitted, or the last commit if there is neither. ${PAGING_HINT}`,
    input: k.object({ ...BASE_KEYS, ...PAGE_KEYS, ...DIRECTORY_KEYS }),
    isReadOnly: true,
    async call({ base_branch: base, working_directory: workingDirectory, ...paging }, call) {
      const target = await resolveDirectory(settings, call, workingDirectory);
      return readPage([target, base], paging, async () => {
        const { pr, description } = await readChangeInRoots(
          target,
          openGit(target.directory, settings.env),
          base,
        );
        return { identity: { directory: target.directory, change: description }, pr };
      });
    },
  });
}

export function getPrDiff(settings: McpSettings): McpServerTool {
  const readPage = createPageReader(settings);
  return defineTool({
    name: 'get_pr_diff',
    description: `Gives the title, description, changed files, totals and diff of a pull request on GitHub. ${PAGING_HINT}`,
    input: k.object({ ...PULL_KEYS, ...PAGE_KEYS }),
    isReadOnly: true,
    async call({ page, paths, include_diff, max_diff_lines, ...pull }, call) {
      const { client, git, repository, number } = await resolvePullRequest(settings, call, pull);
      const repo = `${repository.owner}/${repository.name}`;
      return readPage([repo, number], { page, paths, include_diff, max_diff_lines }, async () => {
        const { pr } = await readPull({ client, git, env: settings.env }, number);
        return { identity: { repo, pull_number: number, state: pr.state }, pr };
      });
    },
  });
}

const MAX_NAME_BYTES = 500;
const MAX_DESCRIPTION_BYTES = 3000;
const PAGE_NUMBERS_BYTES = 100;
const CACHE_TTL_MS = 5 * 60_000;

const PAGE_KEYS = {
  page: k.count('Which page, from 1. Each reply gives `next_page`, or null on the last.', { minimum: 1 }),
  paths: k.listOf(k.text(), 'Only these files, folders or globs.'),
  include_diff: k.boolean('With false, only the files and totals.', { default: true }),
  max_diff_lines: k.count('At most this many lines of diff on a page.', { minimum: 1 }),
};

type PageArguments = k.ValueOf<ReturnType<typeof k.object<typeof PAGE_KEYS>>>;

interface DiffSource {
  /** The first fields of the reply, which identify the change. */
  identity: Dictionary;
  pr: PullRequest;
}

/** `name` identifies the change in the cache. */
type ReadPage = (name: unknown[], args: PageArguments, read: () => Promise<DiffSource>) => Promise<McpReply>;

/** Page 1 reads the change. Later pages come from a cache, so they are consistent with page 1 and cheap. */
function createPageReader({ secrets, clock }: McpSettings): ReadPage {
  let cached: { key: string; pages: Dictionary[]; expiresAt: number } | undefined;
  return async (name, { page = 1, ...options }, read) => {
    const key = hashOf(name, options);
    if (page === 1 || cached?.key !== key || clock.now() > cached.expiresAt)
      cached = {
        key,
        pages: await buildPages(await read(), options, secrets),
        expiresAt: clock.now() + CACHE_TTL_MS,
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
  { identity, pr }: DiffSource,
  options: PageArguments,
  secrets: Secrets,
): Promise<Dictionary[]> {
  const { paths = [], include_diff: hasDiff = true, max_diff_lines: lines = Infinity } = options;
  const { files: all, unlistedFiles } = pr;
  const matches = gitignoreMatcher(paths);
  const files = all.filter(
    ({ filename }) => paths.length === 0 || paths.includes(filename) || matches(filename),
  );
  // The scanner may recognise a secret in one file but not in another, so every file is scanned before masking.
  for (const file of hasDiff ? all : [])
    for (const side of ['before', 'after'] as const) (await secretsInPatch(file, side)).forEach(secrets.add);

  const { title, body, author, base, head } = pr;
  const header = {
    ...mapStrings({ ...identity, title, author, base, head }, (text) =>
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
    bytes: MAX_REPLY_BYTES - PAGE_NUMBERS_BYTES - jsonBytes(header),
    lines: hasDiff ? lines : 0,
  };
  return paginateDiff(mapStrings(files, secrets.mask), limits).map((page) => ({ ...header, ...page }));
}

const MAX_PATH_BYTES = 1000;

interface DiffPage {
  files: Dictionary[];
  /** The file whose diff continues from the previous page. */
  diff_continues?: string;
  diff?: string;
}

interface PageLimits {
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

/** Together, the pages' `files` list every file, and their `diff` texts make up the whole diff. */
function paginateDiff(files: ChangedFile[], limits: PageLimits): DiffPage[] {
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

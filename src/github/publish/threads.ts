/** The threads that our inline comments start: reads them, finds dismissals in them, and closes them. */
import { changedFiles } from '../../lib/domain/context.js';
import type { Side } from '../../lib/domain/diff.js';
import type { Finding, Severity } from '../../lib/domain/issue.js';
import type { FindingSummary } from '../../lib/domain/outcomes.js';
import type { Dismissal, StepRecord } from '../../lib/domain/review-record.js';
import { shortSha, splitCommaList } from '../../lib/util/text.js';
import { groupBy, unique, valueAt } from '../../lib/util/values.js';
import { followLineId, lineIdOf } from '../../review/findings/fingerprint.js';
import { isSuppressed } from '../../review/verdict/records.js';
import { isIncomplete, type Review } from '../../review/verdict/verdict.js';
import { hasWriteAccess } from '../commands.js';
import { listInlineComments } from '../comment-api.js';
import { describeError, ignoreNotFound, isOutage } from '../errors.js';
import { onlyOurs, ourLoginMatcher } from '../ownership.js';
import { isBot, type RawComment } from '../payloads.js';
import { scopeIn, scopeMarker, withoutMarkers } from './comment-format.js';
import { tryWrite, type PublishTarget } from './target.js';

const MARKER = /^<!-- visor-finding:([\w-]+) -->\r?\n/;
const NOTES = {
  fixed: '✅ **Fixed**',
  withdrawn: '↩️ **Withdrawn**',
  outdated: '↪️ **Outdated:** this line changed',
};
/** How our reply starts when a maintainer's answer to a finding was stored as a learning. */
export const REMEMBERED = 'Remembered';

// `databaseId` is deprecated, since it cannot hold a 64-bit id.
const THREADS_QUERY = `query($owner: String!, $repo: String!, $number: Int!, $after: String) {
  repository(owner: $owner, name: $repo) { pullRequest(number: $number) {
    reviewThreads(first: 100, after: $after) {
      nodes { id isResolved resolvedBy { login } comments(first: 1) { nodes { fullDatabaseId } } }
      pageInfo { hasNextPage endCursor }
    }
  } }
}`;
const RESOLVE =
  'mutation($threadId: ID!) { resolveReviewThread(input: { threadId: $threadId }) { thread { id } } }';

interface ThreadNode {
  id: string;
  isResolved: boolean;
  resolvedBy?: { login: string } | null;
}

export interface FindingThread {
  commentId: number;
  body: string;
  path: string;
  side?: string;
  /** The id of its line when it was posted. */
  postedLineId: string;
  /** The id of that line now. It differs when a line with the same text was added or removed above it. */
  lineId: string;
  /** The first of its lines, where GitHub shows it on the head. */
  line?: number;
  /** Whether its lines have changed since it was posted. For a comment on a whole file: whether that left the change. */
  isOutdated: boolean;
  /** The commit that it was posted on. */
  commit: string;
  /** Whether it is about a finding that has since been fixed or withdrawn. */
  isClosed: boolean;
  hasReply: boolean;
  hasThumbsDown: boolean;
  /** Undefined if GraphQL gave no answer. */
  node?: ThreadNode;
  /** The people who resolved it, or whose answer Visor stored as a learning. */
  objectors: { login: string; association?: string }[];
}

export const findingBody = (lineId: string, scope: string, text: string): string =>
  `<!-- visor-finding:${lineId} -->\n${scope && `${scopeMarker(scope)}\n`}${text}`;

export const startsFindingThread = ({ body, in_reply_to_id }: RawComment): boolean =>
  !in_reply_to_id && MARKER.test(body ?? '');

/** The line ids of all findings in the records, suppressed ones included. */
export const recordedLineIds = (records: StepRecord[]): Set<string> =>
  new Set(records.flatMap(findingsIn).map(({ fingerprint }) => lineIdOf(fingerprint)));

const findingsIn = ({ findings, suppressed = [] }: StepRecord): Finding[] => [...findings, ...suppressed];

/** This job's threads, oldest first. `isOwn` decides about a thread that names no scope. */
export async function readThreads(
  target: PublishTarget,
  isOwn: (lineId: string) => boolean,
): Promise<FindingThread[]> {
  const { client, context, number, scope, log } = target;
  const all = await listInlineComments(client, number);
  const postedLineIdOf = (body: string): string => MARKER.exec(body)?.[1] ?? '';
  const roots = (await onlyOurs(target, all.filter(startsFindingThread))).filter(({ body }) =>
    scopeIn(body) === undefined ? isOwn(postedLineIdOf(body)) : scopeIn(body) === scope,
  );
  if (roots.length === 0) return [];
  const isOurs = await ourLoginMatcher(target);
  const nodes = await readThreadNodes(target).catch((error: unknown) => {
    if (isOutage(error)) throw error;
    log.info(`Could not read which threads are resolved: ${describeError(error)}.`);
  });
  const recorded = recordedLineIds(Object.values(context.previousRecords ?? {}));
  const repliesTo = groupBy(all, (comment) => comment.in_reply_to_id);
  const files = new Map(changedFiles(context).map((file) => [file.filename, file]));

  return roots.map((root) => {
    const { id, body, path, side } = root;
    const replies = repliesTo.get(id) ?? [];
    const node = nodes?.get(String(id));
    const resolver = node?.isResolved ? node.resolvedBy?.login : undefined;
    const isResolvedByUs = resolver !== undefined && (isOurs(resolver) || isOurs(`${resolver}[bot]`));
    const refutations = replies.filter((reply, index) => {
      const next = replies[index + 1];
      const wasStored = next && isOurs(next.user?.login) && withoutMarkers(next.body).startsWith(REMEMBERED);
      return wasStored && !isBot(reply.user) && !reply.body.trimStart().startsWith('/');
    });
    const postedLineId = postedLineIdOf(body);
    const isOnHead = root.commit_id === context.pr?.headSha && root.subject_type !== 'file';
    const line = isOnHead ? (root.start_line ?? root.line ?? undefined) : undefined;
    const lineId = (line && followLineId(postedLineId, files.get(path), line, side as Side)) || postedLineId;
    // A person may resolve a thread once it is fixed. That dismisses nothing if the defect comes back.
    const isResolvedAndGone =
      node?.isResolved === true && ![lineId, postedLineId].some((id) => recorded.has(id));
    return {
      commentId: id,
      body,
      path,
      side,
      commit: root.original_commit_id,
      postedLineId,
      lineId,
      line,
      isOutdated: root.subject_type === 'file' ? !files.has(path) : !root.line,
      isClosed:
        isResolvedByUs ||
        isResolvedAndGone ||
        Object.values(NOTES).some((note) => withoutMarkers(body).startsWith(note)),
      hasReply: replies.some(({ user }) => !isBot(user)),
      hasThumbsDown: Boolean(root.reactions?.['-1']),
      node,
      objectors: [
        ...(resolver && !isResolvedByUs ? [{ login: resolver }] : []),
        ...refutations.map(({ user, author_association: association }) => ({
          login: user?.login ?? '',
          association,
        })),
      ],
    };
  });
}

/** Version 1.0 kept no list of the findings that were fixed. Their threads show the severity and the steps. */
export function fixedFindingOf({ body, isClosed, lineId }: FindingThread): FindingSummary | undefined {
  const text = withoutMarkers(body);
  const [, severity, steps = ''] =
    /^\S+ \*\*(critical|error|warning|info)\*\* · ([^·\r\n]+)/m.exec(text) ?? [];
  if (!isClosed || !severity || text.startsWith(NOTES.withdrawn) || text.startsWith(NOTES.outdated))
    return undefined;
  const names = splitCommaList(steps.replace(/[\\\u200b]/g, ''));
  return { fingerprint: lineId, steps: names, ruleId: 'unknown', severity: severity as Severity };
}

/** By the id of each thread's first comment. */
async function readThreadNodes({ client, number }: PublishTarget): Promise<Map<string, ThreadNode>> {
  const nodes: ThreadNode[] = [];
  for (let after: string | null | undefined = null; after !== undefined;) {
    const data = await client.graphql(THREADS_QUERY, { ...client.repo, number, after });
    const page = valueAt(data, 'repository.pullRequest.reviewThreads') as {
      nodes: ThreadNode[];
      pageInfo?: { hasNextPage: boolean; endCursor: string };
    };
    nodes.push(...page.nodes);
    after = page.pageInfo?.hasNextPage ? page.pageInfo.endCursor : undefined;
  }
  return new Map(nodes.map((node) => [String(valueAt(node, 'comments.nodes[0].fullDatabaseId')), node]));
}

/**
 * The thread that stands for each line: the newest that Visor has not closed. A thread that GitHub still shows on
 * the line wins over an outdated one, whose line had the same text and is gone.
 */
export function currentThreads(threads: FindingThread[]): Map<string, FindingThread> {
  const open = threads.filter(({ isClosed }) => !isClosed);
  const bestLast = open.toSorted((a, b) => Number(b.isOutdated) - Number(a.isOutdated));
  return new Map(bestLast.map((thread) => [thread.lineId, thread]));
}

/** The recorded findings that a person with write access has resolved or refuted. An author may resolve any thread. */
export async function findDismissals(
  { client }: PublishTarget,
  threads: FindingThread[],
  records: StepRecord[],
): Promise<Dismissal[]> {
  const recorded = groupBy(records.flatMap(findingsIn), ({ fingerprint }) => lineIdOf(fingerprint));
  const access = new Map<string, boolean>();
  const dismissals: Dismissal[] = [];
  for (const { lineId, postedLineId, objectors } of currentThreads(threads).values()) {
    const findings = unique([lineId, postedLineId]).flatMap((id) => recorded.get(id) ?? []);
    for (const { login, association } of findings.length > 0 ? objectors : []) {
      if (!access.has(login)) access.set(login, await hasWriteAccess(client, login, association));
      if (access.get(login)) dismissals.push({ lineId, by: login, findings });
    }
  }
  return dismissals;
}

/** What to say in a thread whose finding is gone. Undefined while the thread is to stay open. */
function closingNoter(
  review: Review,
  threads: FindingThread[],
  previous: StepRecord[],
): (thread: FindingThread) => string | undefined {
  const { findings, fixed, withdrawn, dropped, skippedForKey } = review;
  const lineIdsOf = (list: Finding[]): Set<string> =>
    new Set(list.map(({ fingerprint }) => lineIdOf(fingerprint)));
  const present = lineIdsOf([...findings, ...dropped.filter(isSuppressed).map(({ finding }) => finding)]);
  const [fixedIds, withdrawnIds] = [lineIdsOf(fixed), lineIdsOf(withdrawn)];
  const wasSuppressed = lineIdsOf(previous.flatMap(({ suppressed = [] }) => suppressed));
  const current = currentThreads(threads);
  const sawAll = !isIncomplete(review) && skippedForKey.length === 0;
  return (thread) => {
    const { lineId, postedLineId, path, isOutdated } = thread;
    if (present.has(lineId)) {
      const wasReplaced = isOutdated && current.get(lineId)?.isOutdated === false;
      return wasReplaced && sawAll ? NOTES.fixed : undefined;
    }
    if (withdrawnIds.has(lineId)) return NOTES.withdrawn;
    if (fixedIds.has(lineId) || fixedIds.has(postedLineId)) return NOTES.fixed;
    if (wasSuppressed.has(lineId) && sawAll && !isOutdated)
      return review.coverage?.excluded.some(({ file }) => file === path) ? NOTES.withdrawn : NOTES.fixed;
    // No record knows this thread: its defect has moved to a new thread, or an earlier run could not close it.
    if (!isOutdated || !sawAll) return undefined;
    return findings.some(({ file }) => file === path) ? NOTES.outdated : NOTES.fixed;
  };
}

/** Resolves the threads whose findings are gone. If a person has replied, or the token may not, edits the comment. */
export async function closeThreads(
  target: PublishTarget,
  review: Review,
  threads: FindingThread[],
): Promise<void> {
  const { client, context, log, scope } = target;
  const noteFor = closingNoter(review, threads, Object.values(context.previousRecords ?? {}));
  let mayResolve = true;
  const stopResolving = (error: unknown): void => {
    mayResolve = false;
    const need = isOutage(error) ? '' : ', which takes `contents: write`';
    log.info(`Threads cannot be resolved${need}, so their comments are edited: ${describeError(error)}.`);
  };

  for (const thread of threads) {
    const { commentId, postedLineId, body, hasReply, node, isClosed } = thread;
    const note = isClosed ? undefined : noteFor(thread);
    if (!note || node?.isResolved) continue;
    if (node && mayResolve && !hasReply) {
      await client.graphql(RESOLVE, { threadId: node.id }).catch(stopResolving);
      if (mayResolve && note !== NOTES.withdrawn) continue;
    }
    const text = withoutMarkers(body).replace(/^(`{3,})suggestion/gm, '$1');
    const edited = findingBody(
      postedLineId,
      scope,
      `${note} in ${shortSha(context.pr?.headSha ?? '')}.\n\n${text}`,
    );
    await tryWrite(target, 'mark a finding as fixed', 'pull-requests', () =>
      client.octokit.pulls.updateReviewComment({ ...client.repo, comment_id: commentId, body: edited }),
    );
  }
}

/** Two runs at once can each comment on one line. Deletes the copies that nobody has answered, and gives the rest. */
export async function deleteDuplicateThreads(
  target: PublishTarget,
  threads: FindingThread[],
): Promise<FindingThread[]> {
  const { octokit, repo } = target.client;
  const isUntouched = ({ hasReply, node }: FindingThread): boolean => !hasReply && !node?.isResolved;
  const shown = threads.filter(({ isClosed, isOutdated }) => !isClosed && !isOutdated);
  const copies = [...groupBy(shown, ({ lineId, commit }) => `${lineId} ${commit}`).values()].flatMap(
    (alike) => (alike.every(isUntouched) ? alike.slice(1) : alike.filter(isUntouched)),
  );
  for (const { commentId } of copies) {
    await tryWrite(target, 'delete a duplicate inline comment', 'pull-requests', () =>
      octokit.pulls.deleteReviewComment({ ...repo, comment_id: commentId }).catch(ignoreNotFound),
    );
  }
  return threads.filter((thread) => !copies.includes(thread));
}

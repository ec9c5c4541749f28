/** The threads that our inline comments started. */
import { valueAt } from '../../lib/util/values.js';
import { lineIdOf } from '../../review/findings/fingerprint.js';
import { shortSha } from '../../review/report/wording.js';
import { isSuppressed } from '../../review/verdict/records.js';
import { isIncomplete, type Review } from '../../review/verdict/verdict.js';
import { listInlineComments } from '../comment-api.js';
import { describeError, isOutage } from '../errors.js';
import { isBot, type RawComment } from '../payloads.js';
import { onlyOurs, tryWrite, type PublishTarget } from './target.js';

const MARKER = /^<!-- visor-finding:([\w-]+) -->\r?\n/;
const FIXED = '✅ **Fixed**';
const OUTDATED = '↪️ **Outdated:** this line changed';

const THREADS_QUERY = `query($owner: String!, $repo: String!, $number: Int!, $after: String) {
  repository(owner: $owner, name: $repo) { pullRequest(number: $number) {
    reviewThreads(first: 100, after: $after) {
      nodes { id isResolved comments(first: 1) { nodes { databaseId } } }
      pageInfo { hasNextPage endCursor }
    }
  } }
}`;
const RESOLVE =
  'mutation($threadId: ID!) { resolveReviewThread(input: { threadId: $threadId }) { thread { id } } }';

export interface FindingThread {
  commentId: number;
  lineId: string;
  body: string;
  path: string;
  side?: string;
  /** The first of its lines, where GitHub shows it on the head. */
  line?: number;
  /** Whether its lines have changed since. */
  isOutdated: boolean;
  hasReply: boolean;
}

interface ThreadPage {
  nodes: { id: string; isResolved: boolean }[];
  pageInfo?: { hasNextPage: boolean; endCursor: string };
}

export const findingMarker = (lineId: string): string => `<!-- visor-finding:${lineId} -->`;

export const startsFindingThread = ({ body, in_reply_to_id }: RawComment): boolean =>
  !in_reply_to_id && MARKER.test(body ?? '');

export async function readThreads(outlet: PublishTarget): Promise<FindingThread[]> {
  const { client, context, number } = outlet;
  const all = await listInlineComments(client, number);
  const answered = new Set(all.filter(({ user }) => !isBot(user)).map((comment) => comment.in_reply_to_id));
  const ours = await onlyOurs(outlet, all.filter(startsFindingThread));
  return ours.map(({ id, body, path, side, line, start_line, subject_type, commit_id }) => ({
    commentId: id,
    lineId: MARKER.exec(body)?.[1] ?? '',
    body,
    path,
    side,
    line: commit_id === context.pr?.headSha ? (start_line ?? line ?? undefined) : undefined,
    isOutdated: subject_type !== 'file' && !line,
    hasReply: answered.has(id),
  }));
}

/** The threads whose findings have gone, each with what to say of it. */
function endedThreads(review: Review, threads: FindingThread[]): (FindingThread & { note: string })[] {
  const { findings, fixed, dropped, skippedForKey } = review;
  const placesOf = (list: { fingerprint?: string }[]): Set<string> =>
    new Set(list.map(({ fingerprint }) => lineIdOf(fingerprint)));
  const open = placesOf([...findings, ...dropped.filter(isSuppressed).map(({ finding }) => finding)]);
  const fixedPlaces = placesOf(fixed);
  const sawAll = !isIncomplete(review) && skippedForKey.length === 0;
  return threads.flatMap((thread) => {
    const { lineId, body, path, isOutdated } = thread;
    const isSaid = [FIXED, OUTDATED].some((note) => body.replace(MARKER, '').startsWith(note));
    if (isSaid || open.has(lineId)) return [];
    if (fixedPlaces.has(lineId)) return { ...thread, note: FIXED };
    // The state no longer knows this one: its defect moved on to a new thread, or a run in between broke off.
    if (!isOutdated || !sawAll) return [];
    return { ...thread, note: findings.some(({ file }) => file === path) ? OUTDATED : FIXED };
  });
}

/** Resolves the threads of fixed findings. Where a person has replied, or the token may not, the comment says so instead. */
export async function closeFixedThreads(
  outlet: PublishTarget,
  review: Review,
  threads: FindingThread[],
): Promise<void> {
  const { client, context, log } = outlet;
  const due = endedThreads(review, threads);
  if (due.length === 0) return;
  let mayResolve = true;
  const giveUp = (error: unknown): undefined => {
    mayResolve = false;
    const need = isOutage(error) ? '' : ', which takes `contents: write`';
    log.info(`Threads cannot be resolved${need}, so their comments are edited: ${describeError(error)}.`);
  };
  const nodes = await threadNodes(outlet).catch(giveUp);

  for (const { commentId, lineId, body, hasReply, note } of due) {
    const node = nodes?.get(commentId);
    if (node?.isResolved) continue;
    if (node && mayResolve && !hasReply) {
      await client.graphql(RESOLVE, { threadId: node.id }).catch(giveUp);
      if (mayResolve) continue;
    }
    const text = body.replace(MARKER, '').replace(/^(`{3,})suggestion/gm, '$1');
    const edited = `${findingMarker(lineId)}\n${note} in ${shortSha(context.pr?.headSha ?? '')}.\n\n${text}`;
    await tryWrite(outlet, 'mark a finding as fixed', 'pull-requests', () =>
      client.octokit.pulls.updateReviewComment({ ...client.repo, comment_id: commentId, body: edited }),
    );
  }
}

/** By the id of each thread's first comment. */
async function threadNodes({
  client,
  number,
}: PublishTarget): Promise<Map<unknown, ThreadPage['nodes'][number]>> {
  const nodes: ThreadPage['nodes'] = [];
  for (let after: string | null | undefined = null; after !== undefined;) {
    const data = await client.graphql(THREADS_QUERY, { ...client.repo, number, after });
    const page = valueAt(data, 'repository.pullRequest.reviewThreads') as ThreadPage;
    nodes.push(...page.nodes);
    after = page.pageInfo?.hasNextPage ? page.pageInfo.endCursor : undefined;
  }
  return new Map(nodes.map((node) => [valueAt(node, 'comments.nodes[0].databaseId'), node]));
}

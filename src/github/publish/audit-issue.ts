/** The one issue that audits keep up to date. */
import type { Config } from '../../config/config.js';
import type { RunResult } from '../../lib/domain/result.js';
import { cutMarkdown } from '../../lib/markdown/markdown.js';
import { auditProgress } from '../../review/audit/audit-progress.js';
import { auditIssue } from '../../review/report/audit-issue.js';
import { isIncomplete, type Review } from '../../review/verdict/verdict.js';
import { onlyOurs } from '../ownership.js';
import { createIssue, issuesLabelled } from '../repository.js';
import { MAX_BODY_CHARS, parseState, stateMarker } from './comment-format.js';
import type { PublishTarget } from './target.js';

export const AUDIT_LABEL = 'visor-audit';

const MARKER = '<!-- visor-audit -->';
/** An audit stores no hashes of files, and its list of findings needs the rest of the room. */
const MAX_STATE_CHARS = 24_000;

/** Resolves to the issue's URL. A clean first audit opens none. */
export async function publishAudit(
  target: PublishTarget,
  config: Config,
  result: RunResult,
  review: Review,
  isPrivateByEvent = false,
): Promise<string | undefined> {
  const { client, runUrl } = target;
  const { octokit, repo } = client;
  const labelled = await issuesLabelled(client, AUDIT_LABEL, 'all');
  const ours = await onlyOurs(
    target,
    labelled.filter(({ body }) => body?.startsWith(MARKER)),
  );
  const known = ours.find(({ state }) => state === 'open') ?? ours.at(-1);
  const state = parseState(known?.body ?? '');
  if ((state?.startedAt ?? 0) > result.startedAt) return known?.html_url;

  // A repository of unknown visibility counts as public, which withholds security findings.
  const isPrivate = await octokit.repos.get(repo).then(
    ({ data }) => data.private,
    () => isPrivateByEvent,
  );
  const previousRecords = Object.fromEntries(
    Object.entries(state?.steps ?? {}).filter(([step]) => config.steps.has(step)),
  );
  const progress = auditProgress(result, review, previousRecords, {
    isPublic: !isPrivate,
    exclude: config.settings.review?.exclude,
  });
  const isDone =
    progress.fresh.length + progress.open.length + progress.withheld.open.length === 0 &&
    !isIncomplete(review);
  // This run must not close an issue that holds another config's findings.
  const isOthers = Object.keys(state?.steps ?? {}).length > 0 && Object.keys(previousRecords).length === 0;
  if (isDone && (!known || isOthers)) return undefined;

  const head = [
    MARKER,
    stateMarker({ startedAt: result.startedAt, steps: progress.records }, MAX_STATE_CHARS),
  ].join('\n');
  const maxBytes = MAX_BODY_CHARS - head.length - 100;
  const body = `${head}\n${cutMarkdown(auditIssue(result.context, review, progress, { runUrl, maxBytes }), maxBytes)}`;
  if (!known) return (await createIssue(client, { title: 'Visor audit', body, label: AUDIT_LABEL })).html_url;
  await octokit.issues.update({
    ...repo,
    issue_number: known.number,
    body,
    state: isDone ? 'closed' : 'open',
  });
  return known.html_url;
}

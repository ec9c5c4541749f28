/** When a pull request closes: records what became of its findings, and with `review.learn` learns from the review. */
import { authorsWithWriteAccess } from '../github/commands.js';
import { describeError, isDenied } from '../github/errors.js';
import { readLearningsAndSources, storeLearning } from '../github/learnings.js';
import { ownWordsOnly, readMaintainerFeedback } from '../github/maintainer-feedback.js';
import { readOwnOutcomes, storeOutcomes, type ClosedReview } from '../github/outcomes.js';
import { isMerged } from '../github/payloads.js';
import { closeAbandonedChecks } from '../github/publish/check-runs.js';
import { openComments } from '../github/publish/comments.js';
import type { PublishTarget } from '../github/publish/target.js';
import type { Learning } from '../lib/domain/lookups.js';
import { OUTCOMES, type PullOutcomes } from '../lib/domain/outcomes.js';
import { addUsage, NO_USAGE, type Usage } from '../lib/domain/usage.js';
import { linkTo, safeInline } from '../lib/markdown/markdown.js';
import { decodeText, joinParagraphs } from '../lib/util/text.js';
import { toList, unique, type Dictionary } from '../lib/util/values.js';
import { LEARNINGS_FILE, parseLearning, parseLearningsFile, repeats } from '../review/input/learnings.js';
import { rankByRelevance } from '../review/input/relevance.js';
import type { EventOutcome } from './job.js';
import { askModel, type CommandRequest } from './tasks.js';

const MAX_LEARNINGS = 3;
const MAX_FEEDBACK = 60;
const MAX_KNOWN_IN_PROMPT = 40;
const MAX_OUTCOMES_IN_PROMPT = 50;

/** `ofSteps` is the result of the config's own steps for this event. Nothing here can fail the job. */
export async function afterClose(
  request: CommandRequest,
  target: PublishTarget,
  ofSteps: EventOutcome,
): Promise<EventOutcome> {
  const { payload, eventName, server, log, secrets } = request.job;
  const { pr } = request.context;
  const warnOf =
    (what: string) =>
    (error: unknown): undefined => {
      // A fork's token can never write, and `visor stats` works without the stored outcomes.
      const level = isDenied(error) && pr?.fork ? 'info' : 'warn';
      log[level](`Could not ${what}: ${secrets.mask(describeError(error))}`);
    };
  // The workflow's `concurrency` cancels a review that is under way, and no later push will close its check runs.
  await closeAbandonedChecks(target, pr?.headSha);
  const comments = openComments(target);
  const review = await readOwnOutcomes(target, comments, payload.pull_request).catch(
    warnOf('read the findings'),
  );
  // Without a merge the pull request can be reopened, and stored outcomes would go stale.
  const wasMerged = isMerged(payload.pull_request);
  if (review && wasMerged && target.writes.comments)
    await storeOutcomes(comments, review.outcomes).catch(warnOf('record what became of the findings'));

  let usage = NO_USAGE;
  const onUsage = (more: Usage): void => void (usage = addUsage(usage, more));
  const hasNoSecrets = pr?.fork && eventName === 'pull_request' && !server;
  const shouldLearn = request.config.settings.review?.learn && wasMerged && !hasNoSecrets;
  const learned = shouldLearn
    ? await learn({ ...request, onUsage }, target.number, review).catch(
        warnOf('learn from this pull request'),
      )
    : undefined;

  const outcomes = review?.outcomes;
  if (ofSteps.kind !== 'ignored' || !(outcomes ?? learned)) return { ...ofSteps, outcomes };
  const summary = joinParagraphs([
    outcomes && outcomesLine(outcomes),
    learned && (learned.join('\n') || 'There was nothing new to learn.'),
  ]);
  return { kind: 'closed', summary, usage, outcomes, failures: ofSteps.failures };
}

function outcomesLine({ findings }: PullOutcomes): string {
  const counts = OUTCOMES.flatMap((name) => {
    const count = findings.filter(({ outcome }) => outcome === name).length;
    return count > 0 ? `${count} ${name.replace('-', ' ')}` : [];
  });
  return `The pull request is closed. Its findings: ${counts.join(', ') || 'none'}.`;
}

/** Resolves to one Markdown list item for each new learning. */
async function learn(
  request: CommandRequest & { onUsage(usage: Usage): void },
  number: number,
  review: ClosedReview | undefined,
): Promise<string[]> {
  const { client, inputs, payload, log, secrets } = request.job;
  const given = await readMaintainerFeedback(client, number, review?.threads ?? []);
  if (given.length === 0) return [];
  const { user, author_association } = payload.pull_request ?? {};
  const isByMaintainer = (await authorsWithWriteAccess(client, [{ user, author_association }])).size > 0;
  const all = isByMaintainer ? given : ownWordsOnly(given);
  const { learnings: stored, sources } = await readLearningsAndSources(client);
  // What an earlier attempt or a reply in a thread has stored counts against this pull request's share.
  const max = MAX_LEARNINGS - sources.filter((url) => url.includes(`/pull/${number}#`)).length;
  const feedback = all.filter(({ url }) => !sources.includes(url)).slice(0, MAX_FEEDBACK);
  if (max <= 0 || feedback.length === 0) return [];

  const file = await (await request.prepare()).services.base.read(LEARNINGS_FILE);
  const known = [...stored, ...parseLearningsFile(file ? decodeText(file) : '')];
  const closest = rankByRelevance(known, ({ text }) => text, JSON.stringify(feedback)).map(
    ({ item }) => item,
  );
  // Anyone can write the title, the description and the code, so the model gets none of them.
  const answer = await askModel(request, 'learn-from-merge', {
    codeContext: 'none',
    inputs: {
      max,
      sources: feedback.map(({ url, ...entry }, index) => ({ number: index + 1, ...entry })),
      outcomes: (review?.outcomes.findings ?? [])
        .slice(0, MAX_OUTCOMES_IN_PROMPT)
        .map(({ ruleId, severity, outcome }) => ({ ...(isByMaintainer && { ruleId }), severity, outcome })),
      known: unique([...closest, ...known])
        .slice(0, MAX_KNOWN_IN_PROMPT)
        .map(({ text }) => text),
    },
  });

  const items: string[] = [];
  for (const proposed of toList(answer.learnings) as Dictionary[]) {
    const source = feedback[Number(proposed.source) - 1];
    const parsed = parseLearning(secrets.mask(String(proposed.text)));
    if (!source || !parsed || items.length === max) continue;
    const learning: Learning = { ...parsed, paths: toList(proposed.paths).map(String) };
    if (known.some((other) => repeats(learning, other))) continue;
    known.push(learning);
    const url = inputs.dryRun ? undefined : await storeLearning(client, learning, source);
    log.info(`${url ? 'Learned' : '`dry-run` is true, so this is not stored'}: ${learning.text}`);
    items.push(`- ${url ? linkTo('Learned', url) : 'Would learn'}: ${safeInline(learning.text)}`);
  }
  return items;
}

/** Looks up tickets, learnings and related work for a review. A failed or slow lookup is skipped. */
import { join } from 'node:path';
import { knowledgeTools } from '../../../ai/tools/knowledge.js';
import type { Tool } from '../../../ai/tools/tool.js';
import type { Learning, ReviewBackground, Ticket } from '../../../lib/domain/lookups.js';
import { decodeText } from '../../../lib/util/text.js';
import { toList } from '../../../lib/util/values.js';
import { LEARNINGS_FILE, parseLearningsFile, relevantLearnings } from '../../../review/input/learnings.js';
import {
  closedIssues,
  commitsToLookUp,
  findRelatedWork,
  mostFrequentAuthors,
  type RelatedWork,
} from '../../../review/input/related-work.js';
import { rankByRelevance } from '../../../review/input/relevance.js';
import { bestEffort, type LookupSources } from './lookup-sources.js';
import { loadTickets } from './tickets.js';

const MAX_ISSUES = 5;
/** Each file's history costs one request. */
const FILES_WITH_HISTORY = 2;

/** Loaded once per run, so that every lens gets the same prompt prefix. */
export function loadTicketsAndLearnings(sources: LookupSources): Promise<ReviewBackground> {
  const { pr } = sources.context;
  return sources.tools.resources.get('tickets and learnings', async () => {
    if (!pr) return { requirements: [], learnings: [] };
    const [issues, tickets, learnings] = await Promise.all([
      loadClosedIssues(sources),
      loadTickets(sources, pr),
      loadLearnings(sources),
    ]);
    return { requirements: [...issues, ...tickets], learnings: relevantLearnings(learnings, pr) };
  });
}

async function loadClosedIssues(sources: LookupSources): Promise<Ticket[]> {
  const fetched = closedIssues(sources.context)
    .slice(0, MAX_ISSUES)
    .map((number) =>
      bestEffort(sources, `the issue #${number}`, async () => toList(await sources.knowledge?.issue(number))),
    );
  return (await Promise.all(fetched)).flat();
}

function loadLearnings(sources: LookupSources): Promise<Learning[]> {
  const { context, base, project, knowledge } = sources;
  const fromFile = async (): Promise<Learning[]> => {
    // Read from the base, so that a pull request cannot add learnings for its own review.
    const bytes = context.pr?.number ? await base.read(LEARNINGS_FILE) : undefined;
    const text = context.pr?.number
      ? bytes && decodeText(bytes)
      : await project.read(join(project.root, LEARNINGS_FILE));
    return parseLearningsFile(text ?? '');
  };
  return sources.tools.resources.get('learnings', async () =>
    (
      await Promise.all([
        bestEffort(sources, LEARNINGS_FILE, fromFile),
        bestEffort(sources, 'its learnings', () => knowledge?.learnings()),
      ])
    ).flat(),
  );
}

export async function loadRelatedWork(sources: LookupSources): Promise<RelatedWork | undefined> {
  const { context, knowledge } = sources;
  const { pr } = context;
  if (!knowledge || !pr?.number) return undefined;
  const existingFiles = (await sources.reviewInput()).reviewable.filter((file) => file.status !== 'added');
  const paths = existingFiles
    .toSorted((a, b) => b.changes - a.changes)
    .slice(0, FILES_WITH_HISTORY)
    .map((file) => file.previousFilename ?? file.filename);
  const [history, pulls, issues] = await Promise.all([
    bestEffort(sources, "its files' history", async () =>
      (await Promise.all(paths.map(knowledge.history))).flat(),
    ),
    bestEffort(sources, 'the other pull requests', knowledge.otherPulls),
    bestEffort(sources, 'the open issues', knowledge.openIssues),
  ]);
  const merged = await Promise.all(
    commitsToLookUp(history).map((sha) =>
      bestEffort(sources, 'an earlier pull request', async () => toList(await knowledge.mergedPullOf(sha))),
    ),
  );
  return findRelatedWork(context, pr, { history, merged: merged.flat(), pulls, issues });
}

/** The tool for recent errors in the changed files, if Sentry is set up. */
export async function errorTools(sources: LookupSources): Promise<Tool[]> {
  const { env, context, tools } = sources;
  if (!env.SENTRY_MCP_URL?.trim() || !context.pr || tools.config.settings.review?.sentry === false) return [];
  return (await import('./sentry.js')).sentryTools(sources);
}

export function lookupTools(sources: LookupSources): Tool[] {
  const { knowledge } = sources;
  if (!knowledge) return [];
  const searchLearnings = async (query: string): Promise<Learning[]> =>
    rankByRelevance(await loadLearnings(sources), ({ text }) => text, query)
      .slice(0, 10)
      .map(({ item }) => item);
  return knowledgeTools({ knowledge, searchLearnings, authorsOf: mostFrequentAuthors });
}

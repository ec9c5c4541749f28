/** Looks up tickets, learnings and related work for a review. A failed or slow lookup is skipped. */
import { join } from 'node:path';
import { knowledgeTools } from '../../../ai/tools/knowledge.js';
import type { Tool } from '../../../ai/tools/tool.js';
import { renderValue } from '../../../config/lang/templates.js';
import type { Project } from '../../../config/project.js';
import { describeError } from '../../../github/errors.js';
import type { Context, PullRequest } from '../../../lib/domain/context.js';
import type { Learning, RepositoryLookups, ReviewBackground, Ticket } from '../../../lib/domain/lookups.js';
import type { Tree } from '../../../lib/domain/tree.js';
import { untilAborted, withDeadline } from '../../../lib/util/deadline.js';
import { decodeText, parseRegex } from '../../../lib/util/text.js';
import { isDictionary, toList, unique, type Dictionary } from '../../../lib/util/values.js';
import { LEARNINGS_FILE, parseLearningsFile, relevantLearnings } from '../../../review/input/learnings.js';
import {
  closedIssues,
  findRelatedWork,
  mostFrequentAuthors,
  type RelatedWork,
} from '../../../review/input/related-work.js';
import { rankByRelevance } from '../../../review/input/relevance.js';
import type { ReviewInput } from '../../../review/input/review-input.js';
import type { ToolContext } from '../tools/context.js';

export interface LookupSources {
  context: Context;
  knowledge: RepositoryLookups | undefined;
  base: Tree;
  project: Project;
  reviewInput(): Promise<ReviewInput>;
  /** Calls the issue trackers' MCP servers. Its log, clock, signal and resources serve every lookup. */
  tools: ToolContext;
}

const LOOKUP_TIMEOUT_MS = 10_000;
const MAX_TICKETS = 5;
/** Each file's history costs one request. */
const FILES_WITH_HISTORY = 2;

async function bestEffort<T>(
  { tools }: LookupSources,
  what: string,
  get: (signal: AbortSignal) => Promise<T[]> | undefined,
): Promise<T[]> {
  const lookUp = (signal: AbortSignal) => untilAborted(Promise.resolve(get(signal) ?? []), signal);
  try {
    return await withDeadline(tools, LOOKUP_TIMEOUT_MS, lookUp);
  } catch (error) {
    const cause = describeError(error);
    const warned = await tools.resources.get('lookup failures', async () => new Set<string>());
    tools.log[warned.has(cause) ? 'info' : 'warn'](`The review goes without ${what}: ${cause}`);
    warned.add(cause);
    return [];
  }
}

/** Loaded once per run, so that every lens gets the same prompt prefix. */
export function loadTicketsAndLearnings(sources: LookupSources): Promise<ReviewBackground> {
  const { pr } = sources.context;
  return sources.tools.resources.get('tickets and learnings', async () => {
    if (!pr) return { requirements: [], learnings: [] };
    const [issues, tickets, learnings] = await Promise.all([
      loadClosedIssues(sources),
      loadTrackerTickets(sources, pr),
      loadLearnings(sources),
    ]);
    return { requirements: [...issues, ...tickets], learnings: relevantLearnings(learnings, pr) };
  });
}

async function loadClosedIssues(sources: LookupSources): Promise<Ticket[]> {
  const fetched = closedIssues(sources.context)
    .slice(0, MAX_TICKETS)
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

async function loadTrackerTickets(
  sources: LookupSources,
  { title, body, head }: PullRequest,
): Promise<Ticket[]> {
  const { review, ai_mcp_servers: servers } = sources.tools.config.settings;
  const references = (review?.trackers ?? []).flatMap((tracker) => {
    const pattern = parseRegex(tracker.match);
    const matches = [title, body, head].flatMap((text) => [
      ...text.matchAll(new RegExp(pattern, `${pattern.flags}g`)),
    ]);
    return unique(matches.map(([whole]) => whole)).map((key) => ({
      key,
      tracker,
      groups: [...(matches.find(([whole]) => whole === key) ?? [])],
    }));
  });
  const fetched = references.slice(0, MAX_TICKETS).map(({ key, tracker, groups }) =>
    bestEffort<Ticket>(sources, `the ticket ${key}`, async (signal) => {
      const { server, tool: name, args = { id: '{{ key }}' } } = tracker;
      const entry = isDictionary(server) ? server : servers?.[server];
      if (!entry) throw new Error(`\`ai_mcp_servers\` has no server "${String(server)}".`);
      const { resolveTools } = await import('../tools/resolve.js');
      const tools = await resolveTools(sources.tools, {
        references: [],
        servers: { tracker: entry },
        signal,
      });
      const tool = tools.find((candidate) => candidate.name === `tracker_${name}` || candidate.name === name);
      if (!tool) throw new Error(`Its server has no tool "${name}".`);
      const result = await tool.call(
        (await renderValue(args, sources.tools.renderer.scope({ key, match: key, groups }))) as Dictionary,
        signal,
      );
      return [{ key, text: typeof result === 'string' ? result : JSON.stringify(result) }];
    }),
  );
  return (await Promise.all(fetched)).flat();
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
  return findRelatedWork(context, pr, { history, pulls, issues });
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

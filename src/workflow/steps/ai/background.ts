/** What a review learns from beyond the diff. None of it is worth failing a review for, or waiting long. */
import { join } from 'node:path';
import type { PullRequest } from '../../../lib/domain/context.js';
import { untilAborted, withDeadline } from '../../../lib/util/deadline.js';
import type { Background, Learning, Ticket } from '../../../lib/domain/surroundings.js';
import { parseRegex } from '../../../lib/util/regex.js';
import { decodeText } from '../../../lib/util/text.js';
import { isDictionary, toList, unique, type Dictionary } from '../../../lib/util/values.js';
import { explain } from '../../../github/errors.js';
import { renderValue } from '../../../config/lang/templates.js';
import { LEARNINGS_FILE, parseLearningsFile, relevantLearnings } from '../../../review/input/learnings.js';
import {
  closedIssues,
  findNeighbours,
  mostFrequentAuthors,
  type Neighbours,
} from '../../../review/input/related-work.js';
import { ranked } from '../../../review/input/relevance.js';
import { knowledgeTools } from '../../../ai/tools/knowledge.js';
import type { Tool } from '../../../ai/tools/tool.js';
import type { StepCall } from '../call.js';

const PATIENCE_MS = 10_000;
const MAX_TICKETS = 5;
/** Each costs a request. */
const FILES_WITH_HISTORY = 2;

async function bestEffort<T>(
  { services, shared }: StepCall,
  what: string,
  get: (signal: AbortSignal) => Promise<T[]> | undefined,
): Promise<T[]> {
  try {
    return await withDeadline(services.signal, PATIENCE_MS, (signal) =>
      untilAborted(Promise.resolve(get(signal) ?? []), signal),
    );
  } catch (error) {
    const cause = explain(error);
    const warned = await shared.resources.get('lookup failures', async () => new Set<string>());
    services.log[warned.has(cause) ? 'info' : 'warn'](`The review goes without ${what}: ${cause}`);
    warned.add(cause);
    return [];
  }
}

/** Once a run, so that every lens gets the same prefix. */
export function backgroundOf(call: StepCall): Promise<Background> {
  const { context, shared } = call;
  const { pr } = context;
  return shared.resources.get('background', async () => {
    if (!pr) return { requirements: [], learnings: [] };
    const [issues, tickets, learnings] = await Promise.all([
      closedTickets(call),
      trackerTickets(call, pr),
      allLearnings(call),
    ]);
    return { requirements: [...issues, ...tickets], learnings: relevantLearnings(learnings, pr) };
  });
}

async function closedTickets(call: StepCall): Promise<Ticket[]> {
  const fetched = closedIssues(call.context)
    .slice(0, MAX_TICKETS)
    .map((number) =>
      bestEffort(call, `the issue #${number}`, async () =>
        toList(await call.services.knowledge?.issue(number)),
      ),
    );
  return (await Promise.all(fetched)).flat();
}

function allLearnings(call: StepCall): Promise<Learning[]> {
  const { context, services, shared } = call;
  const { base, project, knowledge } = services;
  const fromFile = async (): Promise<Learning[]> => {
    // A pull request must not be able to bring its own.
    const bytes = context.pr?.number ? await base.read(LEARNINGS_FILE) : undefined;
    const text = context.pr?.number
      ? bytes && decodeText(bytes)
      : await project.read(join(project.root, LEARNINGS_FILE));
    return parseLearningsFile(text ?? '');
  };
  return shared.resources.get('learnings', async () =>
    (
      await Promise.all([
        bestEffort(call, LEARNINGS_FILE, fromFile),
        bestEffort(call, 'its learnings', () => knowledge?.learnings()),
      ])
    ).flat(),
  );
}

async function trackerTickets(call: StepCall, { title, body, head }: PullRequest): Promise<Ticket[]> {
  const { review, ai_mcp_servers: servers } = call.config.settings;
  const wanted = (review?.trackers ?? []).flatMap((tracker) => {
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
  const fetched = wanted.slice(0, MAX_TICKETS).map(({ key, tracker, groups }) =>
    bestEffort<Ticket>(call, `the ticket ${key}`, async (signal) => {
      const { server, tool: name, args = { id: '{{ key }}' } } = tracker;
      const entry = isDictionary(server) ? server : servers?.[server];
      if (!entry) throw new Error(`\`ai_mcp_servers\` has no server "${String(server)}".`);
      const { resolveTools } = await import('../tools/toolbox.js');
      const tools = await resolveTools(call, { references: [], servers: { tracker: entry }, signal });
      const tool = tools.find((candidate) => candidate.name === `tracker_${name}` || candidate.name === name);
      if (!tool) throw new Error(`Its server has no tool "${name}".`);
      const result = await tool.call(
        (await renderValue(args, call.scope({ key, match: key, groups }))) as Dictionary,
        signal,
      );
      return [{ key, text: typeof result === 'string' ? result : JSON.stringify(result) }];
    }),
  );
  return (await Promise.all(fetched)).flat();
}

export async function neighboursOf(call: StepCall): Promise<Neighbours | undefined> {
  const { context, services, shared } = call;
  const { knowledge } = services;
  const { pr } = context;
  if (!knowledge || !pr?.number) return undefined;
  const known = (await shared.material()).reviewable.filter((file) => file.status !== 'added');
  const paths = known
    .toSorted((a, b) => b.changes - a.changes)
    .slice(0, FILES_WITH_HISTORY)
    .map((file) => file.previousFilename ?? file.filename);
  const [history, pulls, issues] = await Promise.all([
    bestEffort(call, "its files' history", async () =>
      (await Promise.all(paths.map(knowledge.history))).flat(),
    ),
    bestEffort(call, 'the other pull requests', knowledge.otherPulls),
    bestEffort(call, 'the open issues', knowledge.openIssues),
  ]);
  return findNeighbours(context, pr, { history, pulls, issues });
}

export function lookupTools(call: StepCall): Tool[] {
  const { knowledge } = call.services;
  if (!knowledge || (call.step.schema !== 'code-review' && call.step.schema !== 'issue-assistant')) return [];
  const searchLearnings = async (query: string): Promise<Learning[]> =>
    ranked(await allLearnings(call), ({ text }) => text, query)
      .slice(0, 10)
      .map(({ item }) => item);
  return knowledgeTools({ knowledge, searchLearnings, authorsOf: mostFrequentAuthors });
}

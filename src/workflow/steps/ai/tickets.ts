/** Fetches the tickets that a pull request names, from `review.trackers` and from Linear. */
import { resultText } from '../../../ai/tools/tool.js';
import { renderValue } from '../../../config/lang/templates.js';
import type { Settings } from '../../../config/settings-keys.js';
import type { PullRequest } from '../../../lib/domain/context.js';
import type { Ticket } from '../../../lib/domain/lookups.js';
import { parseRegex } from '../../../lib/util/text.js';
import { isDictionary, toList, unique, type Dictionary } from '../../../lib/util/values.js';
import { bestEffort, type LookupSources } from './lookup-sources.js';

const MAX_TICKETS = 5;

export async function loadTickets(sources: LookupSources, pr: PullRequest): Promise<Ticket[]> {
  const references = findReferences(sources.tools.config.settings.review?.trackers, pr).slice(0, MAX_TICKETS);
  const skipped = references.map(({ key }) => key.toUpperCase());
  const lists = await Promise.all([
    loadTrackerTickets(sources, references),
    sources.env.LINEAR_MCP_URL?.trim()
      ? import('./linear.js').then((linear) =>
          linear.loadLinearTickets(sources, pr, { max: MAX_TICKETS, skipped }),
        )
      : [],
  ]);
  return lists.flat().slice(0, MAX_TICKETS);
}

type Tracker = NonNullable<NonNullable<Settings['review']>['trackers']>[number];

/** A match of one of `review.trackers`. */
interface TicketReference {
  key: string;
  tracker: Tracker;
  groups: string[];
}

function findReferences(
  trackers: Tracker[] | undefined,
  { title, body, head }: PullRequest,
): TicketReference[] {
  return toList(trackers).flatMap((tracker) => {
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
}

async function loadTrackerTickets(sources: LookupSources, references: TicketReference[]): Promise<Ticket[]> {
  const { ai_mcp_servers: servers } = sources.tools.config.settings;
  const fetched = references.map(({ key, tracker, groups }) =>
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
      return [{ key, text: resultText(result) }];
    }),
  );
  return (await Promise.all(fetched)).flat();
}

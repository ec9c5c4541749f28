/** Fetches the Linear tickets that a pull request names, from the MCP server at `LINEAR_MCP_URL`. */
import { resultText, type Tool } from '../../../ai/tools/tool.js';
import type { PullRequest } from '../../../lib/domain/context.js';
import type { Ticket } from '../../../lib/domain/lookups.js';
import { untilAborted, withDeadline } from '../../../lib/util/deadline.js';
import { splitLines } from '../../../lib/util/text.js';
import { isDictionary, messageOf, parseJson } from '../../../lib/util/values.js';
import { ticketKeys } from '../../../review/input/ticket-keys.js';
import {
  argumentNames,
  isByOutsider,
  listTools,
  mayBePublic,
  readAccess,
  requiredNames,
  TIME_LIMIT_MS,
  warnOnce,
  withDefaults,
  type Integration,
} from './integration.js';
import type { LookupSources } from './lookup-sources.js';

const LINEAR: Integration = {
  gives: 'tickets from Linear',
  urlVariable: 'LINEAR_MCP_URL',
  keyVariable: 'LINEAR_API_KEY',
};

/** More keys are tried than tickets are wanted, because some keys are no tickets. */
const MAX_KEYS = 20;

/** Never rejects. The tickets that arrive before a failure are kept. `skipped` has keys in upper case. */
export async function loadLinearTickets(
  sources: LookupSources,
  pr: PullRequest,
  { max, skipped }: { max: number; skipped: string[] },
): Promise<Ticket[]> {
  const keys = ticketKeys(pr)
    .filter((key) => !skipped.includes(key))
    .slice(0, MAX_KEYS);
  const texts = new Map<string, string>();

  async function fetchAll(signal: AbortSignal): Promise<void> {
    const access = readAccess(sources, LINEAR);
    if (keys.length === 0) return;
    // A model may quote a ticket, so anyone who can name one could read it.
    if ((await mayBePublic(sources)) && (await isByOutsider(sources))) {
      sources.tools.log.info(
        'Linear is not asked: the repository may be public, and the author has no write access.',
      );
      return;
    }
    const read = ticketReader(await listTools(sources, access, signal), signal);
    for (let start = 0; start < keys.length && texts.size < max; start += max) {
      const reads = keys.slice(start, start + max).map(async (key) => {
        const text = await read(key);
        if (text) texts.set(key, text);
      });
      const failure = (await Promise.allSettled(reads)).find((result) => result.status === 'rejected');
      if (failure) await warnOnce(sources, LINEAR, failure.reason);
    }
  }

  await withDeadline(sources.tools, TIME_LIMIT_MS, (signal) => untilAborted(fetchAll(signal), signal)).catch(
    (error: unknown) => warnOnce(sources, LINEAR, error),
  );
  return keys.map((key) => ({ key, text: texts.get(key) ?? '' })).filter(({ text }) => text);
}

/** MCP has no code for a missing entity, so the server's words decide. */
const NO_TICKET =
  /not[ _]found|no such|not (?:find|exist)|n't (?:find|exist)|(?:no|unknown|invalid) (?:issue|ticket|identifier)/i;
/** Some servers report a failure, or a missing ticket, as an ordinary result. */
const FAILURE =
  /^(?:\{\s*"error"\s*:\s*["{]|error\b|no such |no issue|not found|(?:issue|entity|ticket)\b[^:\n]* not found)/i;

/** Gives a function that resolves to a ticket's text, or to undefined for a key that is no ticket. */
function ticketReader(tools: Tool[], signal: AbortSignal): (key: string) => Promise<string | undefined> {
  const getIssue = tools.find(({ name }) => name === 'get_issue');
  const tool = getIssue ?? tools.find(({ name }) => name === 'search_issues');
  if (!tool) throw new Error('Its server has neither `get_issue` nor `search_issues`. Check LINEAR_MCP_URL.');
  const usual = getIssue ? /^(?:issue|ticket)?_?(?:id|identifier|key)?$/i : /query|term|text|search|^q$/i;
  const [required, all] = [requiredNames(tool), argumentNames(tool)];
  const argument =
    required.find((name) => usual.test(name)) ??
    required[0] ??
    all.find((name) => usual.test(name)) ??
    all[0] ??
    (getIssue ? 'id' : 'query');

  return async (key) => {
    try {
      const text = resultText(await tool.call(withDefaults(tool, { [argument]: key }), signal)).trim();
      if (FAILURE.test(text)) throw new Error(`The tool '${tool.name}' failed: ${text}`);
      if (!getIssue) return findInResults(text, key);
      return ['null', '{}', '[]'].includes(text) ? undefined : text;
    } catch (error) {
      // "HTTP 404 Not Found" is about the server's address or the session.
      if (NO_TICKET.test(messageOf(error)) && !/answered HTTP \d/.test(messageOf(error))) return undefined;
      throw error;
    }
  };
}

/** The key that starts a line of a list, after any bullet, number or heading mark. */
const LEADING_KEY = /^\W*(?:\d+\W+)?([A-Z][A-Z\d]*-\d+)\b/;

/** A search also finds tickets that only mention the key. Nobody named those, so they are left out. */
function findInResults(text: string, key: string): string | undefined {
  const lines = splitLines(text);
  // Several blocks of a result arrive as one line each.
  const parsed = parseJson(text) ?? lines.map(parseJson).filter(isDictionary);
  for (let level = [parsed]; level.length > 0;) {
    const ticket = level.find(
      (item) => isDictionary(item) && [item.identifier, item.key, item.id].includes(key),
    );
    if (ticket) return JSON.stringify(ticket);
    level = level.flatMap((item) => (typeof item === 'object' && item ? Object.values(item) : []));
  }
  const leadingKeys = lines.map((line) => LEADING_KEY.exec(line)?.[1]);
  // An indented line belongs to the text of another ticket.
  const start = lines.findIndex((line, index) => leadingKeys[index] === key && /^\S/.test(line));
  if (start < 0) return undefined;
  const end = leadingKeys.findIndex((other, index) => index > start && other && other !== key);
  return lines
    .slice(start, end < 0 ? undefined : end)
    .join('\n')
    .trim();
}

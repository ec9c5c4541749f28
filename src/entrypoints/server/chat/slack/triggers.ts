/** Which rules of `scheduler.on_message` a message sets off. */
import type { MessageTrigger, SchedulerSettings } from '../../../../config/service-keys.js';
import { parseRegex } from '../../../../lib/util/regex.js';
import { toList } from '../../../../lib/util/values.js';
import { isReply, type Incoming } from './message.js';

const passesAny = (filter: string | string[] | undefined, passes: (item: string) => boolean): boolean =>
  toList(filter).length === 0 || toList(filter).some(passes);

/** An id may end in `*`. An empty list allows every channel. */
export const allowsChannel = (ids: string | string[] | undefined, channel: string): boolean =>
  passesAny(ids, (id) => (id.endsWith('*') ? channel.startsWith(id.slice(0, -1)) : channel === id));

function matchesIgnoringCase(pattern: string, text: string): boolean {
  const { source, flags } = parseRegex(pattern);
  return new RegExp(source, `${flags.replace('i', '')}i`).test(text);
}

function passesFilters(rule: MessageTrigger, incoming: Incoming): boolean {
  const { channel, sender, botId, message } = incoming;
  return (
    allowsChannel(rule.channels, channel) &&
    (!botId || rule.from_bots === true) &&
    passesAny(rule.from, (id) => id === sender || id === botId) &&
    rule.threads !== (isReply(incoming) ? 'root_only' : 'thread_only') &&
    passesAny(rule.contains, (words) => message.text.toLowerCase().includes(words.toLowerCase())) &&
    (!rule.match || matchesIgnoringCase(rule.match, message.text))
  );
}

export function matchingTriggers(
  scheduler: SchedulerSettings | undefined,
  incoming: Incoming,
): [name: string, rule: MessageTrigger][] {
  if (scheduler?.enabled === false) return [];
  return Object.entries(scheduler?.on_message ?? {}).filter(
    ([, rule]) => rule.enabled !== false && passesFilters(rule, incoming),
  );
}

import type { Delivery } from '../../config/service-keys.js';
import type { Context } from '../../lib/domain/context.js';
import { UserError } from '../../lib/domain/problem.js';
import type { Venue } from './rules.js';

/** On whose behalf a run handles schedules, and where those that it makes deliver. */
export interface Caller {
  owner: string;
  venue: Venue;
  output?: Delivery;
}

/** Telegram's ids are numbers. */
const idText = (id: unknown): string | undefined =>
  typeof id === 'number' || (typeof id === 'string' && id !== '') ? String(id) : undefined;

/** A chat or an event that names nobody is refused, as it would otherwise share what is somebody else's. */
export function callerOf({ conversation, association, repository, schedule }: Context): Caller {
  if (schedule) return { ...schedule, venue: 'personal' };
  const { transport, current, attributes = {} } = conversation ?? {};
  if (transport === 'slack' || transport === 'telegram' || transport === 'mcp') {
    if (!current?.user) throw new UserError('Schedules belong to a user, and this message has no sender.');
    const owner = `${transport}:${current.user}`;
    if (transport === 'mcp') return { owner, venue: 'personal' };
    const thread = idText(attributes.thread_ts) ?? idText(attributes.topic);
    return {
      owner,
      venue: attributes.is_direct === true ? 'dm' : 'channel',
      output: { type: transport, target: idText(attributes.channel), ...(thread && { thread_id: thread }) },
    };
  }
  if (association === undefined) return { owner: 'cli', venue: 'personal' };
  if (!repository)
    throw new UserError('Schedules from GitHub belong to a repository, and this event has none.');
  return { owner: `github:${repository.owner}/${repository.name}`, venue: 'personal' };
}

/** Tells the workspace's full members from its guests and from people of other organisations. */
import type { Log } from '../../../../lib/util/log.js';
import { refusalCode, waitingOutLimits, type SlackApi } from './api.js';
import type { BotIdentity } from './identity.js';

const MAX_REMEMBERED = 5000;
const REMEMBER_MS = 10 * 60_000;

export const GUEST_SCOPE_HINT =
  'Give the Slack app the `users:read` scope, or set `slack.allow_guests: true` to answer guests too.';

/** Someone whom Slack refuses to describe is no member. An outage rejects, so that the message comes again. */
export function memberLookup(api: SlackApi, bot: BotIdentity, log: Log): (user: string) => Promise<boolean> {
  const answers = new Map<string, { isMember: boolean; until: number }>();

  async function askSlack(id: string): Promise<boolean> {
    const { user } = await waitingOutLimits(10, () => api.web.users.info({ user: id }));
    if (!user || user.is_restricted || user.is_ultra_restricted || user.is_stranger) return false;
    const sharesEnterprise = !!bot.enterpriseId && user.enterprise_user?.enterprise_id === bot.enterpriseId;
    return !user.team_id || !bot.teamId || user.team_id === bot.teamId || sharesEnterprise;
  }

  return async (user) => {
    const known = answers.get(user);
    if (known && known.until > Date.now()) return known.isMember;
    try {
      const isMember = await askSlack(user);
      answers.delete(user);
      answers.set(user, { isMember, until: Date.now() + REMEMBER_MS });
      const [oldest = ''] = answers.keys();
      if (answers.size > MAX_REMEMBERED) answers.delete(oldest);
      return isMember;
    } catch (error) {
      const code = refusalCode(error);
      if (!code) throw error;
      const hint = code === 'missing_scope' ? ` ${GUEST_SCOPE_HINT}` : '';
      log.warn(`Ignored a message, as Slack will not say whether ${user} is a guest: ${code}.${hint}`);
      return false;
    }
  };
}

import { waitingOutLimits, type SlackApi } from './api.js';

/** Who the bot token belongs to. */
export interface BotIdentity {
  userId?: string;
  botId?: string;
  teamId?: string;
  enterpriseId?: string;
  /** Ends in a slash. */
  workspaceUrl: string;
  scopes?: string[];
}

/** Asks on first use, and again only after a failure. */
export function identityLookup({ web }: SlackApi): () => Promise<BotIdentity> {
  let known: BotIdentity | undefined;
  return async () => {
    if (known) return known;
    const answer = await waitingOutLimits(60, () => web.auth.test());
    known = {
      userId: answer.user_id,
      botId: answer.bot_id,
      teamId: answer.team_id,
      enterpriseId: answer.enterprise_id,
      workspaceUrl: answer.url ?? 'https://slack.com/',
      scopes: answer.response_metadata?.scopes,
    };
    return known;
  };
}

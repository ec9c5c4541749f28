/** Wraps Slack's Web API client: logs without tokens, error messages, rate limits and the bot's identity. */
import {
  LogLevel,
  WebAPIPlatformError,
  WebAPIRateLimitedError,
  WebClient,
  type Logger,
  type WebClientOptions,
} from '@slack/web-api';
import { UserError } from '../../../../lib/domain/problem.js';
import { truncate } from '../../../../lib/util/text.js';
import { messageOf } from '../../../../lib/util/values.js';
import type { ChatHost } from '../chat.js';

export interface SlackTokens {
  botToken: string;
  /** Only listening needs it. */
  appToken?: string;
}

export interface SlackApi {
  web: WebClient;
  /** Also used by the Socket Mode client. */
  clientOptions: WebClientOptions;
  logger: Logger;
  /** The error's message, with tokens masked. */
  explain(error: unknown): string;
  /** Retries after each rate limit, until the waits would add up to more than `maxWaitSeconds`. */
  retryRateLimited<T>(maxWaitSeconds: number, call: () => Promise<T>): Promise<T>;
  /** Calls Slack on first use, and caches a successful answer. */
  identify(): Promise<BotIdentity>;
}

/** The clients' debug lines quote whole messages and threads. */
const MAX_DEBUG_LENGTH = 200;

const TRANSIENT_ERRORS = [
  'internal_error',
  'fatal_error',
  'service_unavailable',
  'request_timeout',
  'ratelimited',
];

export function createSlackApi({ botToken, appToken }: SlackTokens, { env, log, clock }: ChatHost): SlackApi {
  const tokens = [botToken, appToken].flatMap((token) => token?.trim() || []);
  const redact = (text: string): string =>
    tokens
      .reduce((rest, token) => rest.replaceAll(token, '***'), text)
      .replace(/(ticket=|"token":")[^&"\s]+/g, '$1***');
  const formatLine = (parts: unknown[]): string => `Slack: ${redact(parts.map(messageOf).join(' '))}`;
  const logger: Logger = {
    debug: (...parts) => log.debug(truncate(formatLine(parts), MAX_DEBUG_LENGTH)),
    info: (...parts) => log.info(formatLine(parts)),
    warn: (...parts) => log.warn(formatLine(parts)),
    // Only a warning, because the caller decides whether the failure is final.
    error: (...parts) => log.warn(formatLine(parts)),
    getLevel: () => LogLevel.INFO,
    setLevel: () => undefined,
    setName: () => undefined,
  };
  const clientOptions: WebClientOptions = {
    slackApiUrl: env.SLACK_API_URL || undefined,
    timeout: 15_000,
    retryConfig: { retries: 3, minTimeout: 250 },
    // The client's own waiting would pause all API methods, but Slack limits each method separately.
    rejectRateLimitedCalls: true,
  };
  const web = new WebClient(botToken, { ...clientOptions, logger });
  let identity: BotIdentity | undefined;
  return {
    web,
    clientOptions,
    logger,
    explain: (error) => redact(permanentErrorCode(error) ?? messageOf(error)).replace(/\.$/, ''),
    async retryRateLimited(maxWaitSeconds, call) {
      for (let waited = 0; ;) {
        try {
          return await call();
        } catch (error) {
          if (!(error instanceof WebAPIRateLimitedError)) throw error;
          waited += Math.max(1, error.retryAfter);
          if (waited > maxWaitSeconds) throw error;
          await clock.sleep(error.retryAfter * 1000);
        }
      }
    },
    async identify() {
      if (identity) return identity;
      const answer = await this.retryRateLimited(60, () => web.auth.test());
      return (identity = {
        userId: answer.user_id,
        botId: answer.bot_id,
        teamId: answer.team_id,
        enterpriseId: answer.enterprise_id,
        workspaceUrl: answer.url ?? 'https://slack.com/',
        scopes: answer.response_metadata?.scopes,
      });
    },
  };
}

/** Slack's error code, or undefined if a retry may succeed. */
export const permanentErrorCode = (error: unknown): string | undefined =>
  error instanceof WebAPIPlatformError && !TRANSIENT_ERRORS.includes(error.data.error)
    ? error.data.error
    : undefined;

export const signInError = (api: SlackApi, variable: string, error: unknown): UserError =>
  new UserError(
    permanentErrorCode(error)
      ? `Slack refused ${variable}: ${api.explain(error)}.`
      : `Could not reach Slack with ${variable}: ${api.explain(error)}.`,
  );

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

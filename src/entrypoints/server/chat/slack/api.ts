/** Slack's Web API, with its log and its failures in our terms. */
import { setTimeout as sleep } from 'node:timers/promises';
import {
  LogLevel,
  WebAPIPlatformError,
  WebAPIRateLimitedError,
  WebClient,
  type Logger,
  type WebClientOptions,
} from '@slack/web-api';
import type { Log } from '../../../../lib/util/log.js';
import { UserError } from '../../../../lib/domain/problem.js';
import { truncate } from '../../../../lib/util/text.js';
import { messageOf, type Env } from '../../../../lib/util/values.js';

export interface SlackTokens {
  botToken: string;
  /** Only listening needs it. */
  appToken?: string;
}

export interface SlackApi {
  web: WebClient;
  /** For any other client of the same Slack. */
  clientOptions: WebClientOptions;
  logger: Logger;
  /** What went wrong, with no token in it. */
  explain(error: unknown): string;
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

export function slackApi({ botToken, appToken }: SlackTokens, env: Env, log: Log): SlackApi {
  const tokens = [botToken, appToken].flatMap((token) => token?.trim() || []);
  const redact = (text: string): string =>
    tokens
      .reduce((rest, token) => rest.replaceAll(token, '***'), text)
      .replace(/(ticket=|"token":")[^&"\s]+/g, '$1***');
  const line = (parts: unknown[]): string => `Slack: ${redact(parts.map(messageOf).join(' '))}`;
  const logger: Logger = {
    debug: (...parts) => log.debug(truncate(line(parts), MAX_DEBUG_LENGTH)),
    info: (...parts) => log.info(line(parts)),
    warn: (...parts) => log.warn(line(parts)),
    // Whether a failure is final is for the caller to say.
    error: (...parts) => log.warn(line(parts)),
    getLevel: () => LogLevel.INFO,
    setLevel: () => undefined,
    setName: () => undefined,
  };
  const clientOptions: WebClientOptions = {
    slackApiUrl: env.SLACK_API_URL || undefined,
    timeout: 15_000,
    retryConfig: { retries: 3, minTimeout: 250 },
    // The client's own waiting would hold up every method, though Slack limits each by itself.
    rejectRateLimitedCalls: true,
  };
  return {
    web: new WebClient(botToken, { ...clientOptions, logger }),
    clientOptions,
    logger,
    explain: (error) => redact(refusalCode(error) ?? messageOf(error)).replace(/\.$/, ''),
  };
}

/** Slack's word for why it said no, unless asking again may help. */
export const refusalCode = (error: unknown): string | undefined =>
  error instanceof WebAPIPlatformError && !TRANSIENT_ERRORS.includes(error.data.error)
    ? error.data.error
    : undefined;

export const signInError = (api: SlackApi, variable: string, error: unknown): UserError =>
  new UserError(
    refusalCode(error)
      ? `Slack refused ${variable}: ${api.explain(error)}.`
      : `Could not reach Slack with ${variable}: ${api.explain(error)}.`,
  );

/** Calls again when Slack says to, until the waits would add up to more than `patienceSeconds`. */
export async function waitingOutLimits<T>(patienceSeconds: number, call: () => Promise<T>): Promise<T> {
  for (let waited = 0; ;) {
    try {
      return await call();
    } catch (error) {
      if (!(error instanceof WebAPIRateLimitedError)) throw error;
      waited += Math.max(1, error.retryAfter);
      if (waited > patienceSeconds) throw error;
      await sleep(error.retryAfter * 1000);
    }
  }
}

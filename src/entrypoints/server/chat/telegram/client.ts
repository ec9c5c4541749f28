/** Calls Telegram's Bot API with a time limit, and keeps the token out of errors. */
import { Api, GrammyError, HttpError } from 'grammy/web';
import { UserError } from '../../../../lib/domain/problem.js';
import { withDeadline } from '../../../../lib/util/deadline.js';
import { isHttpUrl } from '../../../../lib/util/text.js';
import { messageOf } from '../../../../lib/util/values.js';
import { backoffMs, type ChatHost } from '../chat.js';

const DEFAULT_ROOT = 'https://api.telegram.org';
const CALL_TIMEOUT_MS = 30_000;

/** grammY declares the signal of a polyfill, although its web build takes the native one. */
type GrammySignal = Parameters<Api['getMe']>[0];

export type CallApi = <T>(
  request: (api: Api, signal: GrammySignal) => Promise<T>,
  limits?: { signal?: AbortSignal; timeoutMs?: number },
) => Promise<T>;

/** Has no `cause`, because a network error can quote the URL, which contains the token. */
class TelegramError extends Error {
  constructor(
    message: string,
    /** Absent when Telegram did not answer. */
    readonly status?: number,
    readonly retryAfterSeconds?: number,
  ) {
    super(message);
  }
}

export function createApiCaller(token: string, { env, clock }: ChatHost): CallApi {
  const apiRoot = (env.TELEGRAM_API_URL || env.TELEGRAM_API_ROOT || DEFAULT_ROOT).replace(/\/+$/, '');
  const api = new Api(token, { apiRoot });
  return async (request, { signal, timeoutMs = CALL_TIMEOUT_MS } = {}) => {
    if (!isHttpUrl(apiRoot)) {
      throw new UserError(`TELEGRAM_API_URL must be an http or https URL, such as ${DEFAULT_ROOT}.`);
    }
    try {
      return await withDeadline({ signal, clock }, timeoutMs, (bounded) =>
        request(api, bounded as GrammySignal),
      );
    } catch (error) {
      throw toMaskedError(error, token);
    }
  };
}

function toMaskedError(error: unknown, token: string): TelegramError {
  const mask = (text: string): string => (token ? text.replaceAll(token, '***') : text);
  if (error instanceof GrammyError) {
    const message = mask(`Telegram answered ${error.error_code}: ${error.description}`);
    return new TelegramError(message, error.error_code, error.parameters.retry_after);
  }
  const failure = error instanceof HttpError ? error.error : error;
  const cause = (failure as Error | undefined)?.cause;
  const reason = (cause && messageOf(cause)) || messageOf(failure);
  return new TelegramError(mask(`No usable answer from Telegram: ${reason}`));
}

export const errorStatus = (error: unknown): number | undefined =>
  error instanceof TelegramError ? error.status : undefined;

export const isTransient = (error: unknown): boolean =>
  error instanceof TelegramError && (!error.status || error.status === 429 || error.status >= 500);

/** `failures` is the number of failures in a row, from 1. */
export function retryDelayMs(error: unknown, failures: number): number {
  const retryAfter = error instanceof TelegramError ? error.retryAfterSeconds : undefined;
  return retryAfter ? retryAfter * 1000 : backoffMs(failures);
}

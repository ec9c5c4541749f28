/** An Octokit whose every request is signed, paced and given a deadline. */
import type { Clock } from '../lib/util/clock.js';
import { Octokit } from '@octokit/rest';
import { withDeadline } from '../lib/util/deadline.js';
import { logTo, type Log } from '../lib/util/log.js';
import { valueAt } from '../lib/util/values.js';
import type { Endpoints } from './credentials.js';
import { createPacer } from './pacing.js';

interface Patience {
  retries: number;
  timeoutMs: number;
}

export const PATIENT: Patience = { retries: 3, timeoutMs: 30_000 };
export const HASTY: Patience = { retries: 0, timeoutMs: 10_000 };

export interface Connection {
  endpoints: Endpoints;
  log: Log;
  clock: Clock;
  /** Stands in for the network. A stand-in's faults are not waited out. */
  fetch?: typeof fetch;
}

/** Sends one request with the right `authorization` header. */
export type Authorize = <T>(send: (header: string | undefined) => Promise<T>) => Promise<T>;

export function pacedOctokit(
  connection: Connection,
  { retries, timeoutMs }: Patience,
  authorize: Authorize,
): Octokit {
  const { endpoints, log, clock } = connection;
  const send = connection.fetch ?? fetch;
  const octokit = new Octokit({
    baseUrl: endpoints.apiUrl,
    userAgent: 'visor',
    log: logTo((_, message) => typeof message === 'string' && log.debug(message)),
    request: {
      fetch: (url: string, init: RequestInit) =>
        withDeadline(
          new AbortController().signal,
          timeoutMs,
          async (signal) => {
            const response = await send(url, { ...init, signal });
            // Octokit takes a body that breaks off for an empty one, which would read as "no files".
            const body = await response.arrayBuffer();
            return Object.defineProperty(new Response(body.byteLength > 0 ? body : null, response), 'url', {
              value: url,
            });
          },
          clock,
        ),
    },
  });
  const pace = createPacer(retries, log, clock);
  octokit.hook.wrap('request', (request, endpoint) => {
    const { method, url } = endpoint;
    const isQuery = url === endpoints.graphqlUrl && !JSON.stringify(endpoint.data).includes('mutation');
    const isWrite = method !== 'GET' && !isQuery;
    // Annotations append, and other posts create, except for those that GitHub itself deduplicates.
    const creates =
      method === 'POST'
        ? !/\/(labels|reactions|graphql|access_tokens)$/.test(url)
        : Boolean(valueAt(endpoint, 'output.annotations.length'));
    return pace(
      () =>
        authorize(async (header) => {
          if (header) endpoint.headers.authorization = header;
          return request(endpoint);
        }),
      { isWrite, isRepeatable: !creates },
    );
  });
  return octokit;
}

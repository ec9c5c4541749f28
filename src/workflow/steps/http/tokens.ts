/** Bearer tokens: given ones, and those of OAuth 2's client credentials grant. */
import type { ValueOf } from '../../../config/keys.js';
import type { httpAuth } from '../../../config/tool-keys.js';
import { withDeadline } from '../../../lib/util/deadline.js';
import {
  isDictionary,
  messageOf,
  once,
  parseJson,
  toList,
  type Dictionary,
} from '../../../lib/util/values.js';
import { basicAuthorization, guardedFetch } from '../../../lib/http/http.js';
import { readText, statusError } from '../../../ai/tools/responses.js';
import type { StepCall } from '../call.js';

export type Auth = ValueOf<typeof httpAuth>;

export interface Token {
  value: string;
  renewAt: number;
  /** The next request fetches another. */
  discard(): void;
}

/** The share of a token's life after which it is replaced, so that none expires on its way. */
const RENEW_AFTER = 0.9;

export async function bearerToken(call: StepCall, auth: Auth, timeoutMs?: number): Promise<Token> {
  const { secrets, signal } = call.services;
  const { resources } = call.shared;
  if (auth.type === 'bearer' || (!auth.type && auth.token !== undefined)) {
    const value = required(auth, 'token');
    secrets.add(value);
    return { value, renewAt: Infinity, discard: () => undefined };
  }
  const key = `oauth:${JSON.stringify([auth.token_url, auth.client_id, auth.client_secret, auth.scopes])}`;
  let isFresh = false;
  const open = async (): Promise<Token> => {
    isFresh = true;
    const grant = await withDeadline(signal, timeoutMs, (limited) => requestGrant(call, auth, limited)).catch(
      (error: unknown) => {
        throw new Error(`Could not get an OAuth token: ${messageOf(error)}`, { cause: error });
      },
    );
    const value = String(grant.access_token);
    secrets.add(value);
    const renewAt = Date.now() + Number(grant.expires_in ?? Infinity) * 1000 * RENEW_AFTER;
    return { value, renewAt, discard: once(() => resources.forget(key)) };
  };
  const token = await resources.get(key, open);
  const isStale = !isFresh && Date.now() >= token.renewAt;
  if (!isStale) return token;
  token.discard();
  return resources.get(key, open);
}

function required(auth: Auth, key: 'token' | 'token_url' | 'client_id' | 'client_secret'): string {
  const value = auth[key]?.trim();
  if (!value) throw new Error(`\`auth.${key}\` is empty. Set it, or the variable that it names.`);
  return value;
}

async function requestGrant({ services }: StepCall, auth: Auth, signal: AbortSignal): Promise<Dictionary> {
  const url = required(auth, 'token_url');
  const client = { client_id: required(auth, 'client_id'), client_secret: required(auth, 'client_secret') };
  services.secrets.add(client.client_secret);
  const scope = toList(auth.scopes).join(' ');
  const post = (headers: Record<string, string>, fields: Record<string, string>): Promise<Response> =>
    guardedFetch(url, {
      method: 'POST',
      headers: { accept: 'application/json', ...headers },
      body: new URLSearchParams({ grant_type: 'client_credentials', ...(scope && { scope }), ...fields }),
      signal,
    });

  const authorization = basicAuthorization(Object.values(client).map(encodeURIComponent).join(':'));
  let response = await post({ authorization }, {});
  // RFC 6749 has every server take the header, but many read only the form.
  if (response.status === 400 || response.status === 401) {
    await response.body?.cancel();
    response = await post({}, client);
  }
  if (!response.ok) throw await statusError(response, services.secrets);
  // A broken grant may still hold a token, so it is not quoted.
  const grant = parseJson(await readText(response));
  if (isDictionary(grant) && typeof grant.access_token === 'string' && grant.access_token) return grant;
  throw new Error('The answer is not JSON with an `access_token`.');
}

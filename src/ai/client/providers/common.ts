import { isDictionary, messageOf, parseJson, valueAt } from '../../../lib/util/values.js';
import { RequestFault, type RequestedCall } from '../adapter.js';

export function requestedCall(id: string, name: string, argsJson: string): RequestedCall {
  const args = parseJson(argsJson.trim() || '{}');
  return isDictionary(args) ? { id, name, args } : { id, name, args: {}, malformed: true };
}

/** Providers, gateways and local servers each put their explanation somewhere else. */
export function httpFault(status: number, body: string, headers?: Record<string, string>): RequestFault {
  const parsed = parseJson(body);
  const explanation = ['error.message', 'message', 'Message', 'error', 'detail', '[0].error.message']
    .map((path) => valueAt(parsed, path))
    .find((value) => typeof value === 'string');
  return new RequestFault(explanation ?? body, status, body, headers);
}

/** `fetch` says only "fetch failed"; what happened is at the end of the chain of causes. */
export function connectionFault(error: unknown): RequestFault {
  if (isDictionary(error) && isDictionary(error.cause)) return connectionFault(error.cause);
  return new RequestFault(messageOf(error) || String(valueAt(error, 'code') ?? 'the connection failed'));
}

export function claudeOutputLimit(model: string): number {
  if (/claude-3-[57]/.test(model)) return 8192;
  return /claude-(3|v?2|instant)/.test(model) ? 4096 : 32_000;
}

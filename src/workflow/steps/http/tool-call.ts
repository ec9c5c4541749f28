import { toMilliseconds } from '../../../config/durations.js';
import type { ToolDefinition } from '../../../config/tool-keys.js';
import { mapStrings, type Dictionary } from '../../../lib/util/values.js';
import { readBody } from '../../../ai/tools/responses.js';
import { expandActionsStyle } from '../../../config/lang/expand.js';
import type { StepCall } from '../call.js';
import { expanded } from '../key-values.js';
import { send, type HttpRequest } from './send.js';
import { headersOf, transformedBody } from './templates.js';

const DEFAULT_TIMEOUT_MS = 30_000;

export function toolTimeout(call: StepCall, tool: ToolDefinition): number {
  const written = tool.requestTimeoutMs ?? tool.request_timeout_ms ?? tool.timeout;
  return toMilliseconds(expanded(call, written)) ?? DEFAULT_TIMEOUT_MS;
}

/** Sends a tool's request under its definition's headers, limits and transforms. */
export async function callEndpoint(
  call: StepCall,
  tool: ToolDefinition,
  request: HttpRequest,
  args: Dictionary,
  signal: AbortSignal,
): Promise<unknown> {
  const headers = new Headers(request.headers);
  const own = await headersOf(call, tool.headers, call.scope({ args }, { withSecrets: true }));
  own.forEach((value, name) => headers.set(name, value));
  const options = {
    timeoutMs: toolTimeout(call, tool),
    auth: expanded(call, tool.auth),
    rateLimit: expanded(call, tool.rate_limit),
    signal,
  };
  const body = await send(call, { ...request, headers }, options, readBody);
  // `transform_js` is expanded as it is evaluated.
  const transform = mapStrings(tool.transform, (text) => expandActionsStyle(text, call.env));
  const of = transform === tool.transform ? tool : { ...tool, transform };
  return transformedBody(call, body, { of, extra: { args } });
}

/** The tools for clients that do not speak MCP: `POST /tools/<name>` and `GET /openapi.json`. */
import type { IncomingMessage } from 'node:http';
import type { Secrets } from '../../lib/os/secrets.js';
import { isDictionary, jsonOrText, messageOf, parseJson, type Dictionary } from '../../lib/util/values.js';
import { ArgumentsError } from '../../workflow/steps/tools/context.js';
import { HttpStatusError, readBody, sendJson, type RequestHandler } from '../shared/http-server.js';
import { describeApi } from './openapi.js';
import { unknownNameMessage, type OfferedTool } from './tool.js';

/** Not a 5xx, which clients and proxies may retry although the tool has had its effect. */
const TOOL_FAILED = 422;

const pathOf = ({ url = '' }: IncomingMessage): string => url.replace(/\?.*/, '');

export const isRestRequest = (request: IncomingMessage): boolean =>
  /^\/(openapi\.json$|tools\/)/.test(pathOf(request));

/** The caller checks access, and turns an `HttpStatusError` into a response. */
export function createRestHandler(
  tools: OfferedTool[],
  mask: Secrets['mask'],
  maxBodyBytes: number,
): RequestHandler {
  return async (request, response) => {
    const path = pathOf(request);
    if (path === '/openapi.json') {
      requireMethod(request, 'GET');
      return sendJson(response, 200, describeApi(tools));
    }
    const name = path.slice('/tools/'.length);
    const tool = tools.find((known) => known.name === name);
    if (!tool) throw new HttpStatusError(404, mask(unknownNameMessage('tool', name, tools)));
    requireMethod(request, 'POST');

    const disconnected = new AbortController();
    response.once('close', () => response.writableEnded || disconnected.abort());
    const args = await readArguments(request, maxBodyBytes);
    const reply = await tool
      .call(args, { signal: disconnected.signal, roots: async () => [] })
      .catch((error: unknown) => {
        throw new HttpStatusError(
          error instanceof ArgumentsError ? 400 : TOOL_FAILED,
          mask(messageOf(error)),
        );
      });
    const text = mask(reply.text);
    // A text such as "007" or "true" stays a text.
    const result = reply.isJson || /^\s*[[{]/.test(text) ? jsonOrText(text) : text;
    if (!reply.isError) return sendJson(response, 200, { result });
    sendJson(response, TOOL_FAILED, {
      error: 'The tool failed or is incomplete. `result` says where.',
      result,
    });
  };
}

function requireMethod({ method }: IncomingMessage, allow: string): void {
  if (method !== allow) throw new HttpStatusError(405, `Use ${allow}.`, { allow });
}

async function readArguments(request: IncomingMessage, maxBytes: number): Promise<Dictionary> {
  const args = parseJson((await readBody(request, maxBytes)).toString() || '{}');
  if (!isDictionary(args))
    throw new HttpStatusError(400, "The body must be a JSON object: the tool's arguments.");
  return args;
}

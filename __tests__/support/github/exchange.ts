import { buffer } from 'node:stream/consumers';
import { setTimeout as sleep } from 'node:timers/promises';
import { isGitRequest, serveGit } from './git-http.js';
import { tokenIn } from './identities.js';
import { answer, findRoute, isContentWrite } from './routes.js';
import { serveWeb } from './web.js';

function parseBody(text) {
  if (text === '') return undefined;
  try {
    return JSON.parse(text);
  } catch {
    return text;
  }
}

function send(response, { status, headers = {}, body = undefined }) {
  response.writeHead(status, { 'content-type': 'application/json; charset=utf-8', ...headers });
  response.end(Buffer.isBuffer(body) || typeof body === 'string' ? body : JSON.stringify(body));
}

/** The reply, or nothing if the connection is to be cut. */
async function replyDespiteFaults(hub, request, fault, closed) {
  if (!fault) return answer(hub, request);
  const stored = fault.afterStoring ? answer(hub, request) : undefined;
  if (fault.reset) return undefined;
  if (!fault.hang) return fault.reply;
  const isReleased = await Promise.race([fault.released.then(() => true), closed.then(() => false)]);
  return isReleased ? (stored ?? answer(hub, request)) : undefined;
}

/** One request's life: recorded, perhaps spoiled by a fault, answered. Its `status` stays null if no answer is sent. */
export async function exchange(hub, incoming, response) {
  const closed = new Promise((resolve) => response.once('close', resolve));
  const { method, headers } = incoming;
  const url = new URL(hub.url + incoming.url);
  const token = tokenIn(headers.authorization);
  const bytes = await buffer(incoming);
  if (isGitRequest(hub, url)) return send(response, serveGit(hub, { method, url, headers, token, bytes }));
  const page = serveWeb(hub, { method, url, headers, text: bytes.toString() });
  if (page) return send(response, page);

  const { route = `${method} ${url.pathname}`, encodedParams } = findRoute(hub, method, url.pathname) ?? {};
  const query = Object.fromEntries(url.searchParams);
  const body = parseBody(bytes.toString());
  const record = { method, route, path: url.pathname, query, headers, body, token, status: null };
  hub.requests.push(record);

  const isWrite = isContentWrite(record);
  if (isWrite) {
    if (++hub.writesInFlight > 1) hub.writesOverlapped = true;
    // An instant answer would make writes that were sent together look serial.
    await sleep(hub.writeLatencyMs);
  }
  const fault = hub.faults.find((each) => each.strikes(record));
  const reply = await replyDespiteFaults(hub, { ...record, url, encodedParams }, fault, closed);
  if (isWrite) hub.writesInFlight--;
  if (!reply) return response.destroy();
  record.status = reply.status;
  return send(response, reply);
}

import { once } from 'node:events';
import { createServer } from 'node:http';
import { json } from 'node:stream/consumers';

/** OTLP's numbering. */
export const SPAN_KIND = { internal: 1, client: 3 };
export const STATUS_ERROR = 2;

const plain = (attributes = []) =>
  Object.fromEntries(
    attributes.map(({ key, value }) => [
      key,
      'intValue' in value ? Number(value.intValue) : Object.values(value)[0],
    ]),
  );

const spansOf = ({ resourceSpans }) =>
  resourceSpans.flatMap(({ resource, scopeSpans }) =>
    scopeSpans
      .flatMap(({ spans }) => spans)
      .map((span) => ({ ...span, attributes: plain(span.attributes), resource: plain(resource.attributes) })),
  );

/** An OTLP/HTTP collector on loopback. `answer(response)` stands in for its 200. */
export async function startCollector(answer = (response) => response.end('{}')) {
  const spans = [];
  const requests = [];
  const sockets = new Set();
  const server = createServer(async (request, response) => {
    requests.push({ path: request.url, headers: request.headers });
    // A sender that is killed breaks its body off.
    spans.push(...(await json(request).then(spansOf, () => [])));
    answer(response.setHeader('content-type', 'application/json'));
  });
  server.on('connection', (socket) => sockets.add(socket.on('close', () => sockets.delete(socket))));
  await once(server.listen(0, '127.0.0.1'), 'listening');
  return {
    url: `http://127.0.0.1:${server.address().port}`,
    spans,
    requests,
    /** Resolves when no connection is open. */
    idle: () => Promise.all([...sockets].map((socket) => new Promise((done) => socket.on('close', done)))),
    close: () => new Promise((done) => server.close(done).closeAllConnections()),
  };
}

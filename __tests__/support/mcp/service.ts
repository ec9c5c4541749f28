/** A hosted service such as Linear or Sentry: the real MCP SDK's server on loopback, behind a key. */
import { Server } from '@modelcontextprotocol/sdk/server/index.js';
import { SSEServerTransport } from '@modelcontextprotocol/sdk/server/sse.js';
import { StreamableHTTPServerTransport } from '@modelcontextprotocol/sdk/server/streamableHttp.js';
import { CallToolRequestSchema, ListToolsRequestSchema } from '@modelcontextprotocol/sdk/types.js';
import { serve } from './rig.js';

const schemaOf = (names) => ({
  type: 'object',
  properties: Object.fromEntries(names.map((name) => [name.replace('?', ''), {}])),
  required: names.filter((name) => !name.endsWith('?')),
});

const textResult = (value) => ({
  content: [{ type: 'text', text: typeof value === 'string' ? value : JSON.stringify(value) }],
});

/**
 * `tools` maps a name to its arguments (`name?` is optional) and a function, which answers with text or data, or
 * throws. The server speaks SSE at `/sse`, and Streamable HTTP at any other path.
 */
export async function serveService(authorization, tools) {
  const calls = [];
  let stream;

  function connect(transport) {
    const server = new Server({ name: 'service', version: '1' }, { capabilities: { tools: {} } });
    server.setRequestHandler(ListToolsRequestSchema, () => ({
      tools: Object.keys(tools).map((name) => ({ name, inputSchema: schemaOf(tools[name][0]) })),
    }));
    server.setRequestHandler(CallToolRequestSchema, async ({ params: { name, arguments: args } }) => {
      calls.push([name, args]);
      try {
        return textResult(await tools[name][1](args));
      } catch ({ message }) {
        return { ...textResult(message), isError: true };
      }
    });
    return server.connect(transport);
  }

  const server = await serve(async (request, response) => {
    const { url, headers, json } = request;
    if (headers.authorization !== authorization)
      return response.writeHead(401).end(`Not accepted: ${headers.authorization}`);
    if (url === '/sse') return connect((stream = new SSEServerTransport('/messages', response)));
    if (url.startsWith('/messages')) return stream.handlePostMessage(request, response, json);
    const transport = new StreamableHTTPServerTransport({ sessionIdGenerator: undefined });
    await connect(transport);
    return transport.handleRequest(request, response, json);
  });
  return { ...server, calls };
}

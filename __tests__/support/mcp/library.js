// A server of the real SDK, with prompts and resources. Run as a program it speaks stdio.
import { McpServer, ResourceTemplate } from '@modelcontextprotocol/sdk/server/mcp.js';
import { StdioServerTransport } from '@modelcontextprotocol/sdk/server/stdio.js';
import { StreamableHTTPServerTransport } from '@modelcontextprotocol/sdk/server/streamableHttp.js';
import { appendFileSync } from 'node:fs';
import { fileURLToPath } from 'node:url';
import { z } from 'zod';

const text = (value) => ({ type: 'text', text: value });
const says = (role, value) => ({ role, content: text(value) });

/** It has tools only if `tools` names some. `notes` maps the name of a resource to its text. */
function createLibrary({ rule = 'Be brief.', notes = { style: 'Use tabs.' }, tools = [] }) {
  const server = new McpServer({ name: 'library', version: '1' });
  const argsSchema = { topic: z.string(), tone: z.string().optional() };
  server.registerPrompt('review', { argsSchema }, ({ topic }) => ({
    messages: [says('user', `Look at ${topic}.`), says('user', rule)],
  }));
  server.registerPrompt('dialogue', {}, () => ({
    messages: [says('user', 'Hi'), says('assistant', 'Hello')],
  }));
  server.registerPrompt('empty', {}, () => ({ messages: [] }));
  server.registerPrompt('slow', {}, () => new Promise(() => {}));

  for (const [name, note] of Object.entries(notes))
    server.registerResource(name, `note://${name}`, {}, ({ href }) => ({
      contents: [{ uri: href, text: note }],
    }));
  const logos = new ResourceTemplate('logo://{size}', { list: undefined });
  server.registerResource('logo', logos, { description: 'The logo.' }, ({ href }) => ({
    contents: [{ uri: href, mimeType: 'image/png', blob: 'AAAA' }],
  }));

  let calls = 0;
  for (const name of tools) server.registerTool(name, {}, () => ({ content: [text(`${name} ${++calls}`)] }));
  return server;
}

/** The keys that start it. It writes `server.log` in the working directory. */
export const library = (options = {}) => ({
  command: process.execPath,
  args: [fileURLToPath(import.meta.url), JSON.stringify(options)],
});

/** A handler for `serve`. A test may change `options` between requests. */
export const libraryOverHttp =
  (options = {}) =>
  async (request, response) => {
    const transport = new StreamableHTTPServerTransport({ enableJsonResponse: true });
    await createLibrary(options).connect(transport);
    await transport.handleRequest(request, response, request.json);
  };

if (process.argv[1] === fileURLToPath(import.meta.url)) {
  appendFileSync('server.log', `pid ${process.pid}\n`);
  await createLibrary(JSON.parse(process.argv[2])).connect(new StdioServerTransport());
}

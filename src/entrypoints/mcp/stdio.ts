import type { Readable, Writable } from 'node:stream';
import { StdioServerTransport } from '@modelcontextprotocol/sdk/server/stdio.js';
import type { McpService } from './service.js';

/** Serves one client, until the client disconnects or `signal` aborts. */
export async function serveStdio(
  service: McpService,
  { stdin, stdout }: { stdin: Readable; stdout: Writable },
  signal: AbortSignal,
): Promise<void> {
  if (signal.aborted) return;
  const server = service.newServer();
  const ended = new Promise<void>((resolve) => {
    // The SDK's transport does not notice the end of its input.
    stdin.once('end', resolve).once('close', resolve);
    signal.addEventListener('abort', () => resolve());
    server.onclose = resolve;
  });
  await server.connect(new StdioServerTransport(stdin, stdout));
  await ended;
  await server.close();
}

/** `--mcp`: a chat for other agents. Replies go through the store, because any replica may do the run. */
import { randomUUID } from 'node:crypto';
import * as k from '../../../config/keys.js';
import { waitInterval } from '../../../lib/util/clock.js';
import { newId, type Collection } from '../../../workflow/store/store.js';
import { createMcpEndpoint, type McpEndpoint } from '../../mcp/http.js';
import { createProtocolServer } from '../../mcp/protocol.js';
import { defineTool, jsonReply, type McpReply, type McpServerTool } from '../../mcp/tool.js';
import { GET_JOB_TOOL, MAX_WAIT_SECONDS } from '../../mcp/tools/jobs.js';
import type { Chat } from '../chat/chat.js';
import { enqueueOrRefuse, type ServeOptions, type ServerContext } from '../context.js';
import { createMessageJob } from './conversation.js';

const POLL_MS = 100;
const STATUSES = { started: 'running', done: 'completed', failed: 'failed' } as const;

/** The status of one message, and the replies to it. A stored format. */
interface McpExchange {
  session: string;
  status: 'queued' | 'running' | 'completed' | 'failed';
  replies: string[];
}

const MESSAGE_INPUT = k.object(
  {
    message: k.text('What to say.'),
    session_id: k.text('As an earlier reply gave it, to go on with that conversation.'),
  },
  { required: ['message'] },
);

const isFinished = ({ status }: McpExchange): boolean => status === 'completed' || status === 'failed';
const exchangeKey = (jobId: string | undefined): string => `mcp-reply:${jobId}`;

export function openMcpChat(
  server: ServerContext,
  { token, usesJobs }: NonNullable<ServeOptions['mcp']>,
  host: string,
): McpEndpoint {
  const { log, clock } = server;
  const exchanges = server.store.collection<McpExchange>('chats');
  server.chats.set('mcp', createStoreBackedChat(exchanges, server));

  async function send({ message: text, session_id }: k.ValueOf<typeof MESSAGE_INPUT>): Promise<string> {
    const [id, session] = [newId(), session_id || randomUUID()];
    await exchanges.put(exchangeKey(id), { session, status: 'queued', replies: [] });
    const job = createMessageJob({
      kind: 'chat',
      transport: 'mcp',
      key: id,
      address: { channel: session, message: id },
      thread: { id: session },
      message: { role: 'user', text, user: 'client', timestamp: new Date().toISOString() },
      attributes: { is_direct: true },
      event: {},
    });
    await enqueueOrRefuse(server, { ...job, id });
    return id;
  }

  async function waitForExchange(
    id: string,
    waitMs: number,
    signal: AbortSignal,
  ): Promise<McpExchange | undefined> {
    for (const until = clock.now() + waitMs; ; signal.throwIfAborted()) {
      const exchange = await exchanges.get(exchangeKey(id));
      if (!exchange || isFinished(exchange) || clock.now() >= until) return exchange;
      await waitInterval(clock, POLL_MS, signal);
    }
  }

  const description = "Sends a message to this server's assistant";
  const tools: McpServerTool[] = usesJobs
    ? [
        defineTool({
          name: 'start_job',
          description: `${description}, and gives a \`job_id\` at once. Call get_job with that until \`done\` is true.`,
          input: MESSAGE_INPUT,
          async call(args, { signal }) {
            const id = await send(args);
            return jobReply(id, await waitForExchange(id, 0, signal));
          },
        }),
        defineTool({
          ...GET_JOB_TOOL,
          call: async ({ job_id: id, wait_seconds: seconds = MAX_WAIT_SECONDS }, { signal }) =>
            jobReply(id, await waitForExchange(id, Math.min(seconds, MAX_WAIT_SECONDS) * 1000, signal)),
        }),
      ]
    : [
        defineTool({
          name: 'send_message',
          description: `${description}, and gives its \`response\` and the \`session_id\` of the conversation.`,
          input: MESSAGE_INPUT,
          async call(args, { signal }) {
            const {
              session,
              status,
              replies = [],
            } = (await waitForExchange(await send(args), Infinity, signal)) ?? {};
            return jsonReply({ response: replies.join('\n\n'), session_id: session }, status !== 'completed');
          },
        }),
      ];
  return createMcpEndpoint(() => createProtocolServer(tools, server), { token, host, allowedHosts: [], log });
}

function jobReply(id: string, exchange: McpExchange | undefined): McpReply {
  const { session, status = 'expired', replies = [] } = exchange ?? {};
  const done = !exchange || isFinished(exchange);
  const text = replies.join('\n\n');
  const error = !exchange
    ? 'This job has expired, or never was.'
    : status === 'failed'
      ? text || 'The run failed.'
      : null;
  const result = exchange && done ? text : null;
  return jsonReply({ job_id: id, session_id: session, status, done, result, error }, error !== null);
}

function createStoreBackedChat(exchanges: Collection<McpExchange>, { log }: ServerContext): Chat {
  const update = (
    jobId: string | undefined,
    changes: (stored: McpExchange) => Partial<McpExchange>,
  ): Promise<unknown> =>
    exchanges.change(exchangeKey(jobId), (stored = { session: '', status: 'queued', replies: [] }) => ({
      ...stored,
      ...changes(stored),
    }));
  return {
    listen: async () => undefined,
    stop: async () => undefined,
    post: async ({ message }, text) =>
      void (await update(message, ({ replies }) => ({ replies: [...replies, text] }))),
    react: async ({ message }, state) =>
      void (await update(message, () => ({
        status: STATUSES[state],
        ...(state === 'started' && { replies: [] }),
      })).catch((error: Error) => log.error(`The state of an MCP call was not stored: ${error.message}`))),
  };
}

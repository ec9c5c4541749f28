/** `--mcp`: the config as a chat for other agents. Replies go through the store, as any replica may do the run. */
import { randomUUID } from 'node:crypto';
import { setTimeout as sleep } from 'node:timers/promises';
import type { Chat } from '../chat/chat.js';
import * as k from '../../../config/keys.js';
import { mcpEndpoint } from '../../mcp/http/serve.js';
import { protocolServer } from '../../mcp/protocol.js';
import { defineTool, jsonReply, type Reply, type ServedTool } from '../../mcp/tool.js';
import { JOB_QUERY, MAX_WAIT_SECONDS } from '../../mcp/tools/jobs.js';
import { newId, type Shelf } from '../../../workflow/store/store.js';
import { accept } from '../accept.js';
import type { ServeOptions, Station } from '../station.js';
import { messageJob } from './conversation.js';

const POLL_MS = 100;
const STATUSES = { started: 'running', done: 'completed', failed: 'failed' } as const;

/** A stored format. */
interface Exchange {
  session: string;
  status: 'queued' | 'running' | 'completed' | 'failed';
  replies: string[];
}

const MESSAGE = k.shape(
  {
    message: k.text('What to say.'),
    session_id: k.text('As an earlier reply gave it, to go on with that conversation.'),
  },
  { required: ['message'] },
);

const isOver = ({ status }: Exchange): boolean => status === 'completed' || status === 'failed';
const keyOf = (jobId: string | undefined): string => `mcp-reply:${jobId}`;

export function openMcpChat(
  station: Station,
  { token, usesJobs }: NonNullable<ServeOptions['mcp']>,
  host: string,
): ReturnType<typeof mcpEndpoint> {
  const exchanges = station.store.shelf<Exchange>('chats');
  station.chats.set('mcp', replyKeeper(exchanges, station));

  async function send({ message: text, session_id }: k.ValueOf<typeof MESSAGE>): Promise<string> {
    const [id, session] = [newId(), session_id || randomUUID()];
    await exchanges.put(keyOf(id), { session, status: 'queued', replies: [] });
    const job = messageJob({
      kind: 'chat',
      transport: 'mcp',
      key: id,
      address: { channel: session, message: id },
      thread: { id: session },
      message: { role: 'user', text, user: 'client', timestamp: new Date().toISOString() },
      attributes: { is_direct: true },
      event: {},
    });
    await accept(station, { ...job, id });
    return id;
  }

  async function outcomeOf(id: string, waitMs: number, signal: AbortSignal): Promise<Exchange | undefined> {
    for (const until = Date.now() + waitMs; ; await sleep(POLL_MS, undefined, { signal })) {
      const exchange = await exchanges.get(keyOf(id));
      if (!exchange || isOver(exchange) || Date.now() >= until) return exchange;
    }
  }

  const description = "Sends a message to this server's assistant";
  const tools: ServedTool[] = usesJobs
    ? [
        defineTool({
          name: 'start_job',
          description: `${description}, and gives a \`job_id\` at once. Call get_job with that until \`done\` is true.`,
          input: MESSAGE,
          async call(args, { signal }) {
            const id = await send(args);
            return jobReply(id, await outcomeOf(id, 0, signal));
          },
        }),
        defineTool({
          ...JOB_QUERY,
          call: async ({ job_id: id, wait_seconds: seconds = MAX_WAIT_SECONDS }, { signal }) =>
            jobReply(id, await outcomeOf(id, Math.min(seconds, MAX_WAIT_SECONDS) * 1000, signal)),
        }),
      ]
    : [
        defineTool({
          name: 'send_message',
          description: `${description}, and gives its \`response\` and the \`session_id\` of the conversation.`,
          input: MESSAGE,
          async call(args, { signal }) {
            const {
              session,
              status,
              replies = [],
            } = (await outcomeOf(await send(args), Infinity, signal)) ?? {};
            return jsonReply({ response: replies.join('\n\n'), session_id: session }, status !== 'completed');
          },
        }),
      ];
  const { log } = station;
  return mcpEndpoint(
    { newServer: () => protocolServer(tools, station) },
    { token, host, allowedHosts: [], log },
  );
}

function jobReply(id: string, exchange: Exchange | undefined): Reply {
  const { session, status = 'expired', replies = [] } = exchange ?? {};
  const done = !exchange || isOver(exchange);
  const text = replies.join('\n\n');
  const error = !exchange
    ? 'This job has expired, or never was.'
    : status === 'failed'
      ? text || 'The run failed.'
      : null;
  const result = exchange && done ? text : null;
  return jsonReply({ job_id: id, session_id: session, status, done, result, error }, error !== null);
}

function replyKeeper(exchanges: Shelf<Exchange>, { log }: Station): Chat {
  const amend = (jobId: string | undefined, news: (known: Exchange) => Partial<Exchange>): Promise<unknown> =>
    exchanges.change(keyOf(jobId), (known = { session: '', status: 'queued', replies: [] }) => ({
      ...known,
      ...news(known),
    }));
  return {
    listen: async () => undefined,
    stop: async () => undefined,
    post: async ({ message }, text) =>
      void (await amend(message, ({ replies }) => ({ replies: [...replies, text] }))),
    react: async ({ message }, state) =>
      void (await amend(message, () => ({
        status: STATUSES[state],
        ...(state === 'started' && { replies: [] }),
      })).catch((error: Error) => log.error(`The state of an MCP call was not stored: ${error.message}`))),
  };
}

/** A client for one MCP server: lists the server's tools and calls them. */
import { Client } from '@modelcontextprotocol/sdk/client/index.js';
import {
  CallToolResultSchema,
  CreateTaskResultSchema,
  EmptyResultSchema,
  ListToolsResultSchema,
  type CallToolResult,
  type ContentBlock,
  type Tool as ListedTool,
} from '@modelcontextprotocol/sdk/types.js';
import { setMaxListeners } from 'node:events';
import type { Secrets } from '../../../lib/os/secrets.js';
import { MAX_TIMER_MS } from '../../../lib/util/clock.js';
import { untilAborted, withDeadline } from '../../../lib/util/deadline.js';
import type { Log } from '../../../lib/util/log.js';
import { messageOf, type Dictionary } from '../../../lib/util/values.js';
import type { ToolSource } from '../tool.js';
import {
  openRemoteChannel,
  openStdioChannel,
  type Channel,
  type OnDisconnect,
  type RemoteAddress,
  type StdioAddress,
} from './transports.js';

export type McpAddress = StdioAddress | RemoteAddress;

interface Connection {
  client: Client;
  /** Aborts with the reason why the connection ended. */
  ended: AbortSignal;
  tools: ListedTool[];
}

/** Turns off the SDK's default timeout of one minute. Each caller has its own deadline. */
const NO_TIMEOUT = { timeout: MAX_TIMER_MS };
const MAX_PAGES = 1000;

/** Connects on first use. When the connection breaks, the current call fails and the next call reconnects. */
export class McpServer implements ToolSource {
  readonly label: string;
  readonly #channels: Channel[] = [];
  #connection: Promise<Connection> | undefined;
  #isClosed = false;

  constructor(
    private readonly address: McpAddress,
    private readonly host: { log: Log; secrets: Secrets },
  ) {
    const where = address.transport === 'stdio' ? `"${address.command}"` : `at ${new URL(address.url).host}`;
    this.label = `The MCP server ${where}`;
  }

  async tools(signal: AbortSignal): ReturnType<ToolSource['tools']> {
    const { tools } = await this.#ensureConnected(signal);
    return tools.map(({ name, title = name, description = title, inputSchema }) => ({
      name,
      description,
      inputSchema,
      call: (args, callSignal) => this.#call(name, args, callSignal),
    }));
  }

  recentOutput(): string {
    return this.#channels.at(-1)?.recentOutput?.() ?? '';
  }

  async close(): Promise<void> {
    this.#isClosed = true;
    await Promise.all(this.#channels.map((channel) => channel.close()));
  }

  async #call(name: string, args: Dictionary, outer: AbortSignal): Promise<unknown> {
    const { client, ended, tools } = await this.#ensureConnected(outer);
    const needsTask = tools.find((tool) => tool.name === name)?.execution?.taskSupport === 'required';
    const send = needsTask ? callAsTask : callDirectly;
    // Each call gets its own signal. The SDK never removes its abort listener, and would cancel finished calls.
    const result = await withDeadline({ signal: outer }, MAX_TIMER_MS, (signal) =>
      untilAborted(send(client, { name, arguments: args }, signal), ended).catch((error: unknown) =>
        Promise.reject(ended.reason ?? this.#error(`failed: ${messageOf(error)}`)),
      ),
    );
    return resultValue(name, result);
  }

  #ensureConnected(signal: AbortSignal): Promise<Connection> {
    signal.throwIfAborted();
    return untilAborted((this.#connection ??= this.#connect()), signal);
  }

  async #connect(): Promise<Connection> {
    const controller = new AbortController();
    const ended = controller.signal;
    setMaxListeners(0, ended);
    let channel: Channel | undefined;
    const onDisconnect: OnDisconnect = (reason) => {
      if (ended.aborted) return;
      controller.abort(this.#error(reason));
      this.#connection = undefined;
      void channel?.close();
    };
    try {
      channel = await this.#openChannel(onDisconnect);
      const client = new Client({ name: 'visor', version: '1' });
      await untilAborted(client.connect(channel.transport, NO_TIMEOUT), ended);
      const tools = await untilAborted(listTools(client), ended);
      this.host.log.debug(`${this.label} offers: ${tools.map(({ name }) => name).join(', ')}`);
      return { client, ended, tools };
    } catch (error) {
      onDisconnect(`failed: ${messageOf(error)}`);
      throw ended.reason;
    }
  }

  async #openChannel(onDisconnect: OnDisconnect): Promise<Channel> {
    const { address, host } = this;
    const env = address.transport === 'stdio' ? await address.env() : {};
    if (this.#isClosed) throw new Error('the run has ended.');
    const channel =
      address.transport === 'stdio'
        ? await openStdioChannel(address, env, host.secrets.mask, onDisconnect)
        : openRemoteChannel(address, host, onDisconnect);
    this.#channels.push(channel);
    // The run may have ended while a sandbox was starting.
    if (this.#isClosed) await channel.close();
    return channel;
  }

  #error(reason: string): Error {
    return new Error(`${this.label} ${reason}${this.recentOutput()}`);
  }
}

type SendCall = (
  client: Client,
  params: { name: string; arguments: Dictionary },
  signal: AbortSignal,
) => Promise<CallToolResult>;

const callDirectly: SendCall = (client, params, signal) =>
  client.request({ method: 'tools/call', params }, CallToolResultSchema, { ...NO_TIMEOUT, signal });

/** The server answers `tasks/result` only once the task has ended, so there is no need to poll. */
const callAsTask: SendCall = async (client, params, signal) => {
  const options = { ...NO_TIMEOUT, signal };
  const start = { method: 'tools/call' as const, params: { ...params, task: {} } };
  const { taskId } = (await client.request(start, CreateTaskResultSchema, options)).task;
  try {
    return await client.request(
      { method: 'tasks/result', params: { taskId } },
      CallToolResultSchema,
      options,
    );
  } catch (error) {
    // A task goes on after its request is cancelled. The server may refuse to end it, which changes nothing here.
    if (signal.aborted)
      client
        .request({ method: 'tasks/cancel', params: { taskId } }, EmptyResultSchema)
        .catch(() => undefined);
    throw error;
  }
};

async function listTools(client: Client): Promise<ListedTool[]> {
  const tools: ListedTool[] = [];
  let cursor: string | undefined;
  for (let page = 0; page < MAX_PAGES; page++) {
    // `client.listTools` would compile every output schema, and fail the whole list if one schema is invalid.
    const request = { method: 'tools/list' as const, params: { cursor } };
    const listed = await client.request(request, ListToolsResultSchema, NO_TIMEOUT);
    tools.push(...listed.tools);
    cursor = listed.nextCursor;
    if (!cursor) return tools;
  }
  throw new Error(`its list of tools has more than ${MAX_PAGES} pages.`);
}

/** The structured content if there is any, else the text. Throws when the tool reports an error. */
function resultValue(tool: string, { content, structuredContent, isError }: CallToolResult): unknown {
  const text = content.map(blockText).join('\n');
  if (!isError) return structuredContent ?? text;
  throw new Error(
    `The tool '${tool}' failed: ${text || JSON.stringify(structuredContent) || 'no reason given'}`,
  );
}

/** Binary content is replaced by a label, because Base64 would fill the model's context for no use. */
function blockText(block: ContentBlock): string {
  switch (block.type) {
    case 'text':
      return block.text;
    case 'resource':
      return 'text' in block.resource ? block.resource.text : `[resource: ${block.resource.uri}]`;
    case 'resource_link':
      return `[${block.name}: ${block.uri}]`;
    case 'image':
    case 'audio':
      return `[${block.type}: ${block.mimeType}]`;
  }
}

/** A client for one MCP server: its tools, its prompts and its resources. */
import { Client } from '@modelcontextprotocol/sdk/client/index.js';
import {
  CallToolResultSchema,
  CreateTaskResultSchema,
  EmptyResultSchema,
  ErrorCode,
  ListToolsResultSchema,
  McpError,
  type CallToolResult,
  type ContentBlock,
  type Prompt,
  type PromptMessage,
  type Resource,
  type ResourceTemplate,
  type Tool as ListedTool,
} from '@modelcontextprotocol/sdk/types.js';
import { setMaxListeners } from 'node:events';
import type { Secrets } from '../../../lib/os/secrets.js';
import { MAX_TIMER_MS } from '../../../lib/util/clock.js';
import { untilAborted, withDeadline } from '../../../lib/util/deadline.js';
import type { Log } from '../../../lib/util/log.js';
import { joinParagraphs, truncate } from '../../../lib/util/text.js';
import { messageOf, type Dictionary } from '../../../lib/util/values.js';
import type { Tool, ToolSource } from '../tool.js';
import { resourceTools } from './resources.js';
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
const MAX_PROMPT_LIST_CHARS = 1500;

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

  /** Empty unless the server declares resources. */
  async resourceTools(signal: AbortSignal): Promise<Tool[]> {
    const { client } = await this.#ensureConnected(signal);
    if (!client.getServerCapabilities()?.resources) return [];
    return resourceTools(
      { list: (own) => this.#listResources(own), read: (uri, own) => this.#readResource(uri, own) },
      this.host.secrets.mask,
    );
  }

  /** The messages of a prompt, as one text. If the server refuses, the error lists the prompts that it has. */
  async prompt(name: string, args: Record<string, string>, signal: AbortSignal): Promise<string> {
    const { client, ended } = await this.#ensureConnected(signal);
    if (!client.getServerCapabilities()?.prompts) throw new Error(`${this.label} has no prompts.`);
    const { messages } = await this.#request(signal, (current, options) =>
      current.getPrompt({ name, arguments: args }, options).catch(async (error: unknown) => {
        if (ended.aborted || signal.aborted) throw error;
        throw new Error(`${messageOf(error)}${await this.#describePrompts(signal)}`, { cause: error });
      }),
    );
    const text = promptText(messages);
    if (!text) throw new Error(`${this.label} gave no text for it.`);
    return text;
  }

  recentOutput(): string {
    return this.#channels.at(-1)?.recentOutput?.() ?? '';
  }

  async close(): Promise<void> {
    this.#isClosed = true;
    await Promise.all(this.#channels.map((channel) => channel.close()));
  }

  async #call(name: string, args: Dictionary, outer: AbortSignal): Promise<unknown> {
    const { tools } = await this.#ensureConnected(outer);
    const needsTask = tools.find((tool) => tool.name === name)?.execution?.taskSupport === 'required';
    const send = needsTask ? callAsTask : callDirectly;
    const result = await this.#request(outer, (client, { signal }) =>
      send(client, { name, arguments: args }, signal),
    );
    return resultValue(name, result);
  }

  /** Templates come first: there are few of them, and each stands for many resources. */
  async *#listResources(signal: AbortSignal): AsyncIterable<Resource | ResourceTemplate> {
    const pages = paginate((cursor) =>
      this.#request(signal, (client, options) =>
        client.listResourceTemplates({ cursor }, options).catch(orIfUnsupported({ resourceTemplates: [] })),
      ),
    );
    for await (const page of pages) yield* page.resourceTemplates;
    const morePages = paginate((cursor) =>
      this.#request(signal, (client, options) =>
        client.listResources({ cursor }, options).catch(orIfUnsupported({ resources: [] })),
      ),
    );
    for await (const page of morePages) yield* page.resources;
  }

  async #readResource(uri: string, signal: AbortSignal): Promise<string> {
    const { contents } = await this.#request(signal, (client, options) =>
      client.readResource({ uri }, options),
    );
    return contents
      .map((part) => ('text' in part ? part.text : `[binary: ${part.mimeType ?? part.uri}]`))
      .join('\n');
  }

  /** A line to append to an error. It is empty if the list fails too, so that the first error is reported. */
  async #describePrompts(signal: AbortSignal): Promise<string> {
    const prompts: Prompt[] = [];
    const pages = paginate((cursor) =>
      this.#request(signal, (client, options) => client.listPrompts({ cursor }, options)),
    );
    try {
      for await (const page of pages) prompts.push(...page.prompts);
    } catch {
      return '';
    }
    const list = this.host.secrets.mask(prompts.map(promptSignature).join(', ')) || 'none';
    return `\nIts prompts: ${truncate(list, MAX_PROMPT_LIST_CHARS)}.`;
  }

  async #request<T>(
    outer: AbortSignal,
    send: (client: Client, options: { timeout: number; signal: AbortSignal }) => Promise<T>,
  ): Promise<T> {
    const { client, ended } = await this.#ensureConnected(outer);
    // Each request gets its own signal. The SDK never removes its abort listener, and would cancel finished ones.
    return withDeadline({ signal: outer }, MAX_TIMER_MS, (signal) =>
      untilAborted(send(client, { ...NO_TIMEOUT, signal }), ended).catch((error: unknown) =>
        Promise.reject(ended.reason ?? this.#error(`failed: ${messageOf(error)}`)),
      ),
    );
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

async function* paginate<Page extends { nextCursor?: string }>(
  getPage: (cursor: string | undefined) => Promise<Page>,
): AsyncIterable<Page> {
  let cursor: string | undefined;
  for (let count = 0; count < MAX_PAGES; count++) {
    const page = await getPage(cursor);
    yield page;
    cursor = page.nextCursor;
    if (!cursor) return;
  }
  throw new Error(`its list has more than ${MAX_PAGES} pages.`);
}

/** One capability covers resources and their templates, so a server may implement only one of the two lists. */
const orIfUnsupported =
  <Page>(empty: Page) =>
  (error: unknown): Page & { nextCursor?: string } => {
    if (error instanceof McpError && error.code === Number(ErrorCode.MethodNotFound))
      return { ...empty, nextCursor: undefined };
    throw error;
  };

async function listTools(client: Client): Promise<ListedTool[]> {
  const tools: ListedTool[] = [];
  // `client.listTools` would compile every output schema, and fail the whole list if one schema is invalid.
  const pages = paginate((cursor) =>
    client.request({ method: 'tools/list', params: { cursor } }, ListToolsResultSchema, NO_TIMEOUT),
  );
  try {
    for await (const page of pages) tools.push(...page.tools);
  } catch (error) {
    // Some servers have tools without declaring them, so even one that declares only prompts or resources is asked.
    const declared = client.getServerCapabilities() ?? {};
    if (declared.tools || !(declared.prompts ?? declared.resources)) throw error;
  }
  return tools;
}

/** Such as `review(language, focus?)`. */
const promptSignature = ({ name, arguments: args = [] }: Prompt): string =>
  `${name}(${args.map((argument) => argument.name + (argument.required ? '' : '?')).join(', ')})`;

/** A step's prompt is one message, so the turns of an example conversation are labelled. */
function promptText(messages: PromptMessage[]): string {
  const hasTurns = messages.some(({ role }) => role === 'assistant');
  return joinParagraphs(
    messages.map(({ role, content }) => (hasTurns ? `${role}: ` : '') + blockText(content).trim()),
  );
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

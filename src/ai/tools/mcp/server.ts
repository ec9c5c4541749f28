import { MAX_TIMER_MS } from '../../../lib/util/clock.js';
import { setMaxListeners } from 'node:events';
import { Client } from '@modelcontextprotocol/sdk/client/index.js';
import {
  CallToolResultSchema,
  ListToolsResultSchema,
  type Tool as ListedTool,
} from '@modelcontextprotocol/sdk/types.js';
import { untilAborted, withDeadline } from '../../../lib/util/deadline.js';
import type { Log } from '../../../lib/util/log.js';
import { messageOf, type Dictionary } from '../../../lib/util/values.js';
import type { Secrets } from '../../../lib/os/secrets.js';
import type { ToolSource } from '../source.js';
import type { Link, OnBreak } from './link.js';
import { remoteLink, type RemoteAddress } from './remote.js';
import { resultValue } from './result.js';
import { stdioLink, type StdioAddress } from './stdio.js';

export type McpAddress = StdioAddress | RemoteAddress;

interface Connection {
  client: Client;
  /** Aborts with the reason why the connection ended. */
  ended: AbortSignal;
  tools: ListedTool[];
}

/** Each caller has a deadline of its own, which the SDK's default of a minute must not cut short. */
const PATIENT = { timeout: MAX_TIMER_MS };
const MAX_PAGES = 1000;

/** Connects on first use. After a break the next call connects anew; the one that met it is not repeated. */
export class McpServer implements ToolSource {
  readonly label: string;
  readonly #links: Link[] = [];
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
    const { tools } = await this.#connected(signal);
    return tools.map(({ name, title = name, description = title, inputSchema }) => ({
      name,
      description,
      inputSchema,
      call: (args, callSignal) => this.#call(name, args, callSignal),
    }));
  }

  lastWords(): string {
    return this.#links.at(-1)?.lastWords?.() ?? '';
  }

  async close(): Promise<void> {
    this.#isClosed = true;
    await Promise.all(this.#links.map((link) => link.close()));
  }

  async #call(name: string, args: Dictionary, outer: AbortSignal): Promise<unknown> {
    const { client, ended } = await this.#connected(outer);
    const request = { method: 'tools/call' as const, params: { name, arguments: args } };
    // The SDK never lets go of a signal, and would cancel a finished call when a later one times out.
    const result = await withDeadline(outer, MAX_TIMER_MS, (signal) =>
      untilAborted(client.request(request, CallToolResultSchema, { ...PATIENT, signal }), ended).catch(
        (error: unknown) => Promise.reject(ended.reason ?? this.#error(`failed: ${messageOf(error)}`)),
      ),
    );
    return resultValue(name, result);
  }

  #connected(signal: AbortSignal): Promise<Connection> {
    signal.throwIfAborted();
    return untilAborted((this.#connection ??= this.#connect()), signal);
  }

  async #connect(): Promise<Connection> {
    const controller = new AbortController();
    const ended = controller.signal;
    setMaxListeners(0, ended);
    let link: Link | undefined;
    const onBreak: OnBreak = (what) => {
      if (ended.aborted) return;
      controller.abort(this.#error(what));
      this.#connection = undefined;
      void link?.close();
    };
    try {
      link = await this.#openLink(onBreak);
      const client = new Client({ name: 'visor', version: '1' });
      await untilAborted(client.connect(link.transport, PATIENT), ended);
      const tools = await untilAborted(listTools(client), ended);
      this.host.log.debug(`${this.label} offers: ${tools.map(({ name }) => name).join(', ')}`);
      return { client, ended, tools };
    } catch (error) {
      onBreak(`failed: ${messageOf(error)}`);
      throw ended.reason;
    }
  }

  async #openLink(onBreak: OnBreak): Promise<Link> {
    const { address, host } = this;
    const env = address.transport === 'stdio' ? await address.env() : {};
    if (this.#isClosed) throw new Error('the run has ended.');
    const link =
      address.transport === 'stdio'
        ? await stdioLink(address, env, host.secrets.mask, onBreak)
        : remoteLink(address, host, onBreak);
    this.#links.push(link);
    // The run may have ended while a sandbox was starting.
    if (this.#isClosed) await link.close();
    return link;
  }

  #error(what: string): Error {
    return new Error(`${this.label} ${what}${this.lastWords()}`);
  }
}

async function listTools(client: Client): Promise<ListedTool[]> {
  const tools: ListedTool[] = [];
  let cursor: string | undefined;
  for (let page = 0; page < MAX_PAGES; page++) {
    // `client.listTools` would compile every output schema, and fail the whole list for one that is wrong.
    const request = { method: 'tools/list' as const, params: { cursor } };
    const listed = await client.request(request, ListToolsResultSchema, PATIENT);
    tools.push(...listed.tools);
    cursor = listed.nextCursor;
    if (!cursor) return tools;
  }
  throw new Error(`its list of tools has more than ${MAX_PAGES} pages.`);
}

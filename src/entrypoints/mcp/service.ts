/** The state that all clients of `visor mcp-server` share (tools and active calls), and the stdio transport. */
import type { Server } from '@modelcontextprotocol/sdk/server/index.js';
import { StdioServerTransport } from '@modelcontextprotocol/sdk/server/stdio.js';
import type { Readable, Writable } from 'node:stream';
import { UserError } from '../../lib/domain/problem.js';
import { settlesWithin } from '../../lib/util/clock.js';
import { createProtocolServer } from './protocol.js';
import type { McpSettings } from './settings.js';
import {
  isToolName,
  TOOL_NAME_RULE,
  type ExposedTool,
  type McpReply,
  type McpServerTool,
  type OfferedTool,
} from './tool.js';
import { analyzeFileChanges, getPrDiff } from './tools/diffs.js';
import { createJobTools } from './tools/jobs.js';
import { reviewChanges } from './tools/review.js';
import { getPrTemplates, suggestTemplate } from './tools/templates.js';
import { runWorkflow } from './tools/workflow.js';
import { addPrReviewComment, updatePrDescription } from './tools/writes.js';

/** Time for a cancelled run to end its processes and remove its workspace. */
const CLEANUP_TIMEOUT_MS = 5000;

export interface McpService {
  tools: OfferedTool[];
  /** Each client needs its own protocol server. */
  newServer(): Server;
  /** Cancels every run, and waits for them to end. */
  close(): Promise<void>;
}

type RunCancellable = (
  work: (signal: AbortSignal) => Promise<McpReply>,
  call?: AbortSignal,
) => Promise<McpReply>;

export function createMcpService(settings: McpSettings, exposed: ExposedTool[] = []): McpService {
  const activeCalls = new Map<AbortController, Promise<McpReply>>();
  let isClosed = false;

  const runCancellable: RunCancellable = async (work, call) => {
    if (isClosed || call?.aborted) throw new UserError('The call was cancelled.');
    const controller = new AbortController();
    // The SDK's abort reason is any value that the client sent, but steps expect an Error.
    call?.addEventListener('abort', () => controller.abort(new Error('Cancelled by the client.')));
    const reply = work(controller.signal).finally(() => activeCalls.delete(controller));
    activeCalls.set(controller, reply);
    return reply;
  };

  const own = createTools(settings, runCancellable);
  checkExposedNames(own, exposed);
  const tools = [...own, ...exposed].map((tool): OfferedTool => ({
    ...tool,
    call: (args, call) => runCancellable((signal) => tool.call(args, { ...call, signal }), call.signal),
  }));
  return {
    tools,
    newServer: () => createProtocolServer(tools, settings),
    async close() {
      isClosed = true;
      for (const controller of activeCalls.keys()) controller.abort(new Error('The server is stopping.'));
      await settlesWithin(settings.clock, CLEANUP_TIMEOUT_MS, Promise.allSettled(activeCalls.values()));
    },
  };
}

function createTools(settings: McpSettings, runCancellable: RunCancellable): McpServerTool[] {
  const workflow = runWorkflow(settings);
  const [workflowTool, ...pollingTools] = settings.usesJobs
    ? createJobTools(workflow, runCancellable)
    : ([workflow] as const);
  const defaultTools = [reviewChanges, analyzeFileChanges, getPrTemplates, suggestTemplate, getPrDiff];
  const writeTools = settings.allowsWrites ? [updatePrDescription, addPrReviewComment] : [];
  const others = [...pollingTools, ...[...defaultTools, ...writeTools].map((create) => create(settings))];

  const { toolName: name = workflowTool.name, toolDescription: description = workflowTool.description } =
    settings;
  if (!isToolName(name)) throw new UserError(`--mcp-tool-name takes ${TOOL_NAME_RULE}.`);
  if (others.some((tool) => tool.name === name))
    throw new UserError(`Another tool is named ${name}. Give --mcp-tool-name a name of its own.`);
  return [{ ...workflowTool, name, description }, ...others];
}

function checkExposedNames(own: McpServerTool[], exposed: ExposedTool[]): void {
  const origins = new Map<string, string>();
  for (const { name, origin } of exposed) {
    if (own.some((tool) => tool.name === name))
      throw new UserError(
        `${origin} gives the tool ${name}, which Visor has itself. Give another --expose-prefix.`,
      );
    const other = origins.get(name);
    if (other)
      throw new UserError(
        `${other} and ${origin} both give the tool ${name}. Rename one, or leave it out with --expose-tags.`,
      );
    origins.set(name, origin);
  }
}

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

/** What all of a server's clients share: the tools, and the work that is under way. */
import { setTimeout as delay } from 'node:timers/promises';
import type { Server } from '@modelcontextprotocol/sdk/server/index.js';
import { UserError } from '../../lib/domain/problem.js';
import { protocolServer } from './protocol.js';
import type { ServerSettings } from './settings.js';
import type { Reply, ServedTool } from './tool.js';
import { analyzeFileChanges, getPrDiff } from './tools/diffs.js';
import { jobTools } from './tools/jobs.js';
import { reviewChanges } from './tools/review.js';
import { getPrTemplates, suggestTemplate } from './tools/templates.js';
import { runWorkflow } from './tools/workflow.js';
import { addPrReviewComment, updatePrDescription } from './tools/writes.js';

/** Time for a cancelled run to end its processes and remove its workspace. */
const CLEAN_UP_MS = 5000;

export interface Service {
  /** One for each client. */
  newServer(): Server;
  /** Cancels every run, and waits for them to end. */
  close(): Promise<void>;
}

type Supervise = (work: (signal: AbortSignal) => Promise<Reply>, call?: AbortSignal) => Promise<Reply>;

export function openService(settings: ServerSettings): Service {
  const underWay = new Map<AbortController, Promise<Reply>>();
  let isClosed = false;

  const supervise: Supervise = async (work, call) => {
    if (isClosed || call?.aborted) throw new UserError('The call was cancelled.');
    const controller = new AbortController();
    // The SDK's own reason is whatever the client said, and steps expect an error.
    call?.addEventListener('abort', () => controller.abort(new Error('Cancelled by the client.')));
    const reply = work(controller.signal).finally(() => underWay.delete(controller));
    underWay.set(controller, reply);
    return reply;
  };

  const tools = toolsFor(settings, supervise).map((tool): ServedTool => ({
    ...tool,
    call: (args, call) => supervise((signal) => tool.call(args, { ...call, signal }), call.signal),
  }));
  return {
    newServer: () => protocolServer(tools, settings),
    async close() {
      isClosed = true;
      for (const controller of underWay.keys()) controller.abort(new Error('The server is stopping.'));
      await Promise.race([Promise.allSettled(underWay.values()), delay(CLEAN_UP_MS)]);
    },
  };
}

function toolsFor(settings: ServerSettings, supervise: Supervise): ServedTool[] {
  const workflow = runWorkflow(settings);
  const [starter, ...polling] = settings.usesJobs ? jobTools(workflow, supervise) : ([workflow] as const);
  const makers = [reviewChanges, analyzeFileChanges, getPrTemplates, suggestTemplate, getPrDiff];
  const writers = settings.allowsWrites ? [updatePrDescription, addPrReviewComment] : [];
  const others = [...polling, ...[...makers, ...writers].map((make) => make(settings))];

  const { toolName: name = starter.name, toolDescription: description = starter.description } = settings;
  if (!/^[\w.-]{1,128}$/.test(name))
    throw new UserError('--mcp-tool-name takes up to 128 letters, digits, dots, dashes and underscores.');
  if (others.some((tool) => tool.name === name))
    throw new UserError(`Another tool is named ${name}. Give --mcp-tool-name a name of its own.`);
  return [{ ...starter, name, description }, ...others];
}

/** `--expose-tools`: offers the config's own `tools:` and `ai_mcp_servers` to the server's clients. */
import { ToolSchema } from '@modelcontextprotocol/sdk/types.js';
import { once } from 'node:events';
import { withTracing, type Tool } from '../../../ai/tools/tool.js';
import type { Config } from '../../../config/config.js';
import { toMilliseconds } from '../../../config/durations.js';
import { chooseFrom } from '../../../config/problems.js';
import { UserError } from '../../../lib/domain/problem.js';
import { withDeadline } from '../../../lib/util/deadline.js';
import { isDictionary, mapStrings, messageOf, unique, type Dictionary } from '../../../lib/util/values.js';
import { createToolContext, type StepCall } from '../../../workflow/steps/call.js';
import type { ToolContext } from '../../../workflow/steps/tools/context.js';
import { resolveTools } from '../../../workflow/steps/tools/resolve.js';
import { runLocally } from '../../shared/local-run.js';
import { createCallServices, type McpSettings } from '../settings.js';
import { isToolName, TOOL_NAME_RULE, type ExposedTool } from '../tool.js';

export interface ExposeOptions {
  prefix: string;
  /** Keeps the entries that have one of these tags. Without it, keeps all. */
  tags?: string[];
}

export interface ExposedTools {
  tools: ExposedTool[];
  /** Ends the servers and sandboxes that the tools have started. */
  close(): Promise<void>;
}

/** An entry of `tools:` or `ai_mcp_servers`. */
interface Entry {
  origin: string;
  tags: string[];
  request: Parameters<typeof resolveTools>[1];
  /** For a workflow, which elsewhere has the time limit of the step that calls it. */
  timeoutMs?: number;
  /** It is a server entry that only names other tools, which may be offered already. */
  isAlias?: boolean;
}

/** Set for child processes. A config may list this very server, which would then start itself without end. */
const EXPOSED_CONFIG_VARIABLE = 'VISOR_EXPOSED_CONFIG';

/** All calls share one run, and so its servers, sandboxes, tokens and rate limits. `signal` cancels the start. */
export async function openExposedTools(
  given: McpSettings,
  config: Config,
  { prefix, tags }: ExposeOptions,
  signal: AbortSignal,
): Promise<ExposedTools> {
  if (given.env[EXPOSED_CONFIG_VARIABLE] === config.location)
    throw new UserError(
      'This config exposes a server that exposes it again. Leave that server out with --expose-tags.',
    );
  if (!isToolName(`${prefix}x`)) throw new UserError(`--expose-prefix takes ${TOOL_NAME_RULE}.`);
  const entries = selectEntries(config, tags);
  const settings = { ...given, env: { ...given.env, [EXPOSED_CONFIG_VARIABLE]: config.location } };
  const { context, close } = await openToolContext(settings, config);
  try {
    const lists = await resolveEntries(context, entries, signal);
    const offered = new Set(
      lists.flatMap(({ entry, tools }) => (entry.isAlias ? [] : tools.map(({ name }) => name))),
    );
    const tools = lists.flatMap(({ entry, tools: own }) =>
      own
        .filter(({ name }) => !entry.isAlias || (!offered.has(name) && offered.add(name)))
        .map((tool) => expose(withTracing(tool, context.span), prefix, entry, settings)),
    );
    return { tools, close };
  } catch (error) {
    await close();
    throw error;
  }
}

function selectEntries({ settings, location }: Config, wanted: string[] | undefined): Entry[] {
  const tools = Object.entries(settings.tools ?? {}).map(
    ([key, { name = key, tags = [], type, timeout }]): Entry => ({
      origin: `\`tools.${key}\``,
      tags,
      request: { references: [name] },
      timeoutMs: type === 'workflow' ? toMilliseconds(timeout) : undefined,
    }),
  );
  const servers = Object.entries(settings.ai_mcp_servers ?? {}).map(([name, entry]): Entry => ({
    origin: `\`ai_mcp_servers.${name}\``,
    tags: entry.tags ?? [],
    request: { references: [], servers: { [name]: entry } },
    isAlias: !(entry.command ?? entry.url ?? entry.manual ?? entry.workflow ?? entry.base_url),
  }));
  const all = [...tools, ...servers];
  if (all.length === 0)
    throw new UserError(`${location} has no \`tools\` and no \`ai_mcp_servers\` to expose. Give --config.`);
  if (!wanted) return all;
  const known = unique(all.flatMap(({ tags }) => tags));
  const unknown = wanted.length === 0 ? '' : wanted.find((tag) => !known.includes(tag));
  if (unknown !== undefined) {
    const hint = known.length > 0 ? chooseFrom(unknown, known) : 'Give the entries `tags`.';
    throw new UserError(`No tool or server has the tag "${unknown}". ${hint}`);
  }
  return all.filter(({ tags }) => tags.some((tag) => wanted.includes(tag)));
}

/** Waits for every entry even if one fails, so that no server starts after the run has been closed. */
async function resolveEntries(
  context: ToolContext,
  entries: Entry[],
  outer: AbortSignal,
): Promise<{ entry: Entry; tools: Tool[] }[]> {
  const failed = new AbortController();
  const signal = AbortSignal.any([outer, failed.signal]);
  const lists = await Promise.all(
    entries.map(async (entry) => ({
      entry,
      tools: await resolveTools(context, { ...entry.request, signal }).catch((error: unknown) => {
        failed.abort(
          new UserError(`Could not expose ${entry.origin}. ${messageOf(error)}`, { cause: error }),
        );
        return [];
      }),
    })),
  );
  failed.signal.throwIfAborted();
  return lists;
}

function expose(
  tool: Tool,
  prefix: string,
  { origin, timeoutMs }: Entry,
  { secrets }: McpSettings,
): ExposedTool {
  const name = prefix + tool.name.replace(/[^\w.-]/g, '_');
  if (!isToolName(name))
    throw new UserError(`${origin} gives the tool ${name}, but a name takes ${TOOL_NAME_RULE}. Shorten it.`);
  const inputSchema = toMcpSchema(mapStrings(tool.inputSchema, secrets.mask));
  // A client rejects the whole list of tools if one entry is malformed.
  if (!ToolSchema.safeParse({ name, inputSchema }).success)
    throw new UserError(
      `The \`inputSchema\` of ${origin} must describe an object, with a schema for each of its \`properties\` and a list as \`required\`.`,
    );
  return {
    name,
    origin,
    description: secrets.mask(tool.description),
    inputSchema,
    async call(args, { signal }) {
      const result = await withDeadline({ signal }, timeoutMs, (limited) => tool.call(args, limited));
      // In JSON, a secret that the tool has already escaped would be escaped twice, and not be recognised.
      const value = mapStrings(result, secrets.mask);
      return typeof value === 'string'
        ? { text: value }
        : { text: JSON.stringify(value ?? null), isJson: true };
    },
  };
}

/** MCP needs `type: object`, and does not take `true` or `false` as the schema of a property. */
function toMcpSchema(schema: Dictionary): Dictionary {
  if (!isDictionary(schema.properties)) return { type: 'object', ...schema };
  const properties = Object.entries(schema.properties).map(([name, own]) => [
    name,
    own === true ? {} : own === false ? { not: {} } : own,
  ]);
  return { type: 'object', ...schema, properties: Object.fromEntries(properties) };
}

/** Starts a run that lasts until `close`. */
async function openToolContext(
  settings: McpSettings,
  config: Config,
): Promise<{ context: ToolContext & Pick<StepCall, 'span'>; close(): Promise<void> }> {
  const closing = new AbortController();
  // A workflow gets a run of its own, with the current change and a whole token budget.
  const runWorkflow: StepCall['runWorkflow'] = (workflow, inputs, options) =>
    withStepCall(settings, config, workflow, options.signal ?? closing.signal, (call) =>
      call.runWorkflow(workflow, inputs, options),
    );
  let ended: Promise<unknown>;
  const call = await new Promise<StepCall>((resolve, reject) => {
    ended = withStepCall(settings, config, undefined, closing.signal, (opened) => {
      resolve(opened);
      return once(closing.signal, 'abort');
    }).catch(reject);
  });
  return {
    context: { ...createToolContext({ ...call, config, runWorkflow }), span: call.span },
    async close() {
      closing.abort(new Error('The server is stopping.'));
      await ended;
    },
  };
}

/** Runs `work` in place of the config's steps. The steps of `workflow` decide the event, and which change is read. */
async function withStepCall<T>(
  settings: McpSettings,
  config: Config,
  workflow: Config | undefined,
  signal: AbortSignal,
  work: (call: StepCall) => Promise<T>,
): Promise<T> {
  const local = createCallServices(settings.cwd, settings, signal);
  const own = { steps: workflow?.settings.steps, outputs: [], task_tracking: false, task_evaluate: false };
  const results: T[] = [];
  await runLocally(
    { ...config, steps: workflow?.steps ?? new Map(), settings: { ...config.settings, ...own } },
    // A change that is read at the start would be out of date for most calls.
    { ...local, git: workflow && local.git },
    {},
    { inPlaceOfSteps: { id: 'mcp-server', work: async (call) => void results.push(await work(call)) } },
  );
  return results[0] as T;
}

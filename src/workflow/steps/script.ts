import { withTracing, type Tool } from '../../ai/tools/tool.js';
import { toMilliseconds } from '../../config/durations.js';
import * as k from '../../config/keys.js';
import { LazyList } from '../../config/lang/javascript.js';
import { toolReferences, toolServers, transformKeys, type ToolReference } from '../../config/tool-keys.js';
import type { Evidence } from '../../lib/domain/coverage.js';
import type { Memory } from '../../lib/domain/memory.js';
import type { StepOutcome } from '../../lib/domain/result.js';
import { mergeEvidence } from '../../lib/domain/step-notes.js';
import { jsonOrText, messageOf, toList, type Dictionary, type Env } from '../../lib/util/values.js';
import { createShellRunner, createToolContext, type StepCall } from './call.js';
import { withFaultRule } from './faults.js';
import type { FetchArguments } from './http/script-fetch.js';
import { runCommand, type ShellRunner } from './shell.js';
import { applyTransforms, evaluateToolKey } from './templates.js';
import { toIdentifier, toolNotFoundError } from './tools/context.js';

export const keys = k.object(
  {
    content: k.js('The script. What it returns is the output.', { 'x-must-parse': true }),
    tools: { ...toolReferences, description: 'Tools and workflows that the script can call as functions.' },
    tools_js: k.js('Returns a list of more entries for `tools`.'),
    mcp_servers: { ...toolServers, description: 'MCP servers. The script calls `server_tool()`.' },
    enable_fetch: k.boolean('Adds `fetch()`.', { default: false }),
    enable_bash: k.boolean('Adds `bash()`.', { default: false }),
    timeout: k.duration('ms', 'How long the script may run.', { default: 60_000 }),
    ...transformKeys,
  },
  { description: 'Runs JavaScript in a sandbox.' },
);

type Call = StepCall<k.ValueOf<typeof keys>>;

export async function run(call: Call): Promise<StepOutcome> {
  // Cancels the calls that the script started, if the script fails or times out.
  const scriptFailed = new AbortController();
  const seen: Evidence[] = [];
  const output = await withFaultRule('script/execution_error', async () => {
    if (call.keys.content === undefined) throw new Error('A script step needs `content`.');
    const references = [
      ...(call.keys.tools ?? []),
      ...toList((await evaluateToolKey(call, 'tools_js', call.services.log)) as ToolReference[]),
    ];
    const servers = call.rawKeys.mcp_servers;
    const tools =
      references.length > 0 || servers
        ? await (
            await import('./tools/resolve.js')
          ).resolveTools(createToolContext(call, seen), { references, servers })
        : [];
    const functions = scriptFunctions(call, tools, createShellRunner(call, seen), scriptFailed.signal);
    return call.evaluate(call.rawKeys, 'content', functions, call.timeoutMs).catch((error: unknown) => {
      scriptFailed.abort(error);
      throw error;
    });
  });
  return { output: await applyTransforms(call, output), evidence: mergeEvidence(seen) };
}

const DEFAULT_CALL_TIMEOUT_MS = 30_000;

type WithTimeout<Arguments> = Arguments & { timeout?: number | string };

interface BashArguments {
  command?: string;
  cwd?: string;
  env?: Env;
}

/** A script's functions never throw: they return a text that starts with "ERROR:". */
const errorsAsText =
  <A extends unknown[]>(work: (...args: A) => Promise<unknown>) =>
  (...args: A): Promise<unknown> =>
    work(...args).catch((error: unknown) => `ERROR: ${messageOf(error)}`);

/** Copying the list into the JavaScript sandbox after each append would make a loop of appends quadratic. */
const withLazyAppend = (memory: Memory): Dictionary => ({
  ...memory,
  async append(key: string, value: unknown, namespace?: string) {
    const list = await memory.append(key, value, namespace);
    // The store's list only grows, so its first `length` items stay as they are.
    const { length } = list;
    return new LazyList(() => list.slice(0, length));
  },
});

function scriptFunctions(call: Call, tools: Tool[], shell: ShellRunner, signal: AbortSignal): Dictionary {
  const { github, secrets, clock } = call.services;
  const names = tools.map(({ name }) => toIdentifier(name));
  const callTool = errorsAsText(async (name: string, args: Dictionary = {}) => {
    const tool = tools[names.indexOf(toIdentifier(String(name)))];
    if (!tool) throw toolNotFoundError(name, names);
    const result = await withTracing(tool, call.span).call(args, signal);
    return typeof result === 'string' && /^[[{]/.test(result) ? jsonOrText(result) : result;
  });
  return {
    memory: withLazyAppend(call.memory),
    schedule: errorsAsText(async (args: Dictionary = {}) =>
      withTracing(await createToolContext(call).createScheduleTool(), call.span).call(args, signal),
    ),
    ...Object.fromEntries(
      tools.map(({ name }) => [toIdentifier(name), (args?: Dictionary) => callTool(name, args)]),
    ),
    callTool,
    listTools: () => tools.map(({ name, description }) => ({ name: toIdentifier(name), description })),
    ...(call.keys.enable_fetch && {
      fetch: errorsAsText(
        async (first: string | WithTimeout<FetchArguments> = {}, rest?: WithTimeout<FetchArguments>) => {
          const args = typeof first === 'string' ? { ...rest, url: first } : first;
          const { scriptFetch } = await import('./http/script-fetch.js');
          return scriptFetch(args, timeoutOf(args), { signal, secrets, clock });
        },
      ),
    }),
    ...(call.keys.enable_bash && {
      bash: errorsAsText((args: string | WithTimeout<BashArguments> = {}) =>
        runBash(shell, typeof args === 'string' ? { command: args } : args, signal),
      ),
    }),
    ...(github && {
      github: errorsAsText(
        async ({ op = '', values, value }: { op?: string; values?: unknown; value?: unknown } = {}) => {
          const { runGitHubOperation } = await import('./github.js');
          await runGitHubOperation(op, toList(values ?? value), { github, secrets, context: call.context });
          return { success: true, op };
        },
      ),
    }),
  };
}

const timeoutOf = ({ timeout }: WithTimeout<object>): number =>
  toMilliseconds(timeout ?? undefined) ?? DEFAULT_CALL_TIMEOUT_MS;

async function runBash(
  shell: ShellRunner,
  args: WithTimeout<BashArguments>,
  signal: AbortSignal,
): Promise<unknown> {
  const { command, cwd, env } = args;
  if (!command) throw new Error('bash() needs `command`.');
  const { stopped, ...result } = await runCommand(shell, {
    script: command,
    cwd,
    env,
    timeoutMs: timeoutOf(args),
    signal,
  });
  if (stopped) throw new Error(stopped.message);
  return result;
}

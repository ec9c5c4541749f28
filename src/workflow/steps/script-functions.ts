/** What a script can call. Each function gives a text that starts with "ERROR:" where it would throw. */
import { toMilliseconds } from '../../config/durations.js';
import type { Memory } from '../../lib/domain/memory.js';
import { jsonOrText, messageOf, toList, type Dictionary, type Env } from '../../lib/util/values.js';
import { LazyList } from '../../config/lang/javascript.js';
import { traced, type Tool } from '../../ai/tools/tool.js';
import type { StepCall } from './call.js';
import { schedulingTool } from './scheduling.js';
import type { FetchArguments } from './script-fetch.js';
import { runCommand } from './shell.js';
import { identifier, notFound } from './tools/names.js';

const DEFAULT_TIMEOUT_MS = 30_000;

type Call = StepCall<{ enable_fetch?: boolean; enable_bash?: boolean }>;

type Timed<Arguments> = Arguments & { timeout?: number | string };

interface BashArguments {
  command?: string;
  cwd?: string;
  env?: Env;
}

const quietly =
  <A extends unknown[]>(work: (...args: A) => Promise<unknown>) =>
  (...args: A): Promise<unknown> =>
    work(...args).catch((error: unknown) => `ERROR: ${messageOf(error)}`);

/** Copying the list back after each append would make a loop of them quadratic. */
const withLazyAppend = (memory: Memory): Dictionary => ({
  ...memory,
  async append(key: string, value: unknown, namespace?: string) {
    const list = await memory.append(key, value, namespace);
    // The store's list only ever grows, so its start stays what this call made it.
    const { length } = list;
    return new LazyList(() => list.slice(0, length));
  },
});

export function scriptFunctions(call: Call, tools: Tool[], signal: AbortSignal): Dictionary {
  const names = tools.map(({ name }) => identifier(name));
  const callTool = quietly(async (name: string, args: Dictionary = {}) => {
    const tool = tools[names.indexOf(identifier(String(name)))];
    if (!tool) throw notFound(name, names);
    const result = await traced(tool, call.span).call(args, signal);
    return typeof result === 'string' && /^[[{]/.test(result) ? jsonOrText(result) : result;
  });
  return {
    memory: withLazyAppend(call.memory),
    schedule: quietly(async (args: Dictionary = {}) =>
      traced(await schedulingTool(call), call.span).call(args, signal),
    ),
    ...Object.fromEntries(
      tools.map(({ name }) => [identifier(name), (args?: Dictionary) => callTool(name, args)]),
    ),
    callTool,
    listTools: () => tools.map(({ name, description }) => ({ name: identifier(name), description })),
    ...(call.keys.enable_fetch && {
      fetch: quietly((first: string | Timed<FetchArguments> = {}, rest?: Timed<FetchArguments>) =>
        request(call, typeof first === 'string' ? { ...rest, url: first } : first, signal),
      ),
    }),
    ...(call.keys.enable_bash && {
      bash: quietly((given: string | Timed<BashArguments> = {}) =>
        bash(call, typeof given === 'string' ? { command: given } : given, signal),
      ),
    }),
    ...(call.services.github && {
      github: quietly(
        async ({ op = '', values, value }: { op?: string; values?: unknown; value?: unknown } = {}) => {
          await (await import('./github.js')).operate(call, op, toList(values ?? value));
          return { success: true, op };
        },
      ),
    }),
  };
}

const timeoutOf = ({ timeout }: Timed<object>): number =>
  toMilliseconds(timeout ?? undefined) ?? DEFAULT_TIMEOUT_MS;

async function request(
  { services }: Call,
  given: Timed<FetchArguments>,
  signal: AbortSignal,
): Promise<unknown> {
  const { scriptFetch } = await import('./script-fetch.js');
  return scriptFetch(given, { timeoutMs: timeoutOf(given), signal, secrets: services.secrets });
}

async function bash(call: Call, given: Timed<BashArguments>, signal: AbortSignal): Promise<unknown> {
  const { command, cwd, env } = given;
  if (!command) throw new Error('bash() needs `command`.');
  const { stopped, ...result } = await runCommand(call, {
    script: command,
    cwd,
    env,
    timeoutMs: timeoutOf(given),
    signal,
  });
  if (stopped) throw new Error(stopped.message);
  return result;
}

import * as k from '../../config/keys.js';
import { toolReferences, toolServers, transformKeys, type ToolReference } from '../../config/tool-keys.js';
import type { StepOutcome } from '../../lib/domain/result.js';
import { toList } from '../../lib/util/values.js';
import type { StepCall } from './call.js';
import { faultAs } from './faults.js';
import { computed } from './key-values.js';
import { scriptFunctions } from './script-functions.js';
import { transformed } from './transforms.js';

export const keys = k.shape(
  {
    content: k.js('The script. What it returns is the output.', { 'x-must-parse': true }),
    tools: { ...toolReferences, description: 'Tools and workflows that it can call as functions.' },
    tools_js: k.js('Gives more of them, as a list.'),
    mcp_servers: { ...toolServers, description: 'MCP servers whose tools it can call as `server_tool()`.' },
    enable_fetch: k.flag('Adds `fetch()`.', { default: false }),
    enable_bash: k.flag('Adds `bash()`.', { default: false }),
    timeout: k.duration('ms', 'How long it may run.', { default: 60_000 }),
    ...transformKeys,
  },
  { description: 'Runs JavaScript in a sandbox.' },
);

type Call = StepCall<k.ValueOf<typeof keys>>;

export async function run(call: Call): Promise<StepOutcome> {
  // Ends what the script started, should the script itself be ended first.
  const ended = new AbortController();
  const output = await faultAs('script/execution_error', async () => {
    if (call.keys.content === undefined) throw new Error('A script step needs `content`.');
    const references = [
      ...(call.keys.tools ?? []),
      ...toList((await computed(call, 'tools_js')) as ToolReference[]),
    ];
    const servers = call.written.mcp_servers;
    const tools =
      references.length > 0 || servers
        ? await (await import('./tools/toolbox.js')).resolveTools(call, { references, servers })
        : [];
    const functions = scriptFunctions(call, tools, ended.signal);
    return call.evaluate(call.written, 'content', functions, call.timeoutMs).catch((error: unknown) => {
      ended.abort(error);
      throw error;
    });
  });
  return { output: await transformed(call, output) };
}

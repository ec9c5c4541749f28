import * as k from '../../config/keys.js';
import { headers, transformKeys, TRANSPORT_SPELLINGS } from '../../config/tool-keys.js';
import { withDeadline } from '../../lib/util/deadline.js';
import type { StepOutcome } from '../../lib/domain/result.js';
import { renderHeaders, renderText, renderUrl } from '../../config/lang/templates.js';
import { waitFor } from '../../ai/tools/source.js';
import type { StepCall } from './call.js';
import { expanded } from './key-values.js';
import { checkingArguments } from './tools/checks.js';
import { methodKeys, runMethod } from './tools/method.js';
import { notFound } from './tools/names.js';
import { mcpSource, type ServerSettings } from './tools/sources.js';

export const keys = k.shape(
  {
    transport: k.choice(
      ['stdio', 'sse', 'http', 'custom'],
      '`custom` calls an entry of `tools`. Left out, it follows from `command` or `url`.',
      TRANSPORT_SPELLINGS,
    ),
    command: k.text('stdio: the server to start.'),
    command_args: k.listOf(k.text(), 'stdio: its arguments.'),
    args: k.listOf(k.text(), 'Another name for `command_args`.'),
    workingDirectory: k.text('stdio: where it runs.'),
    url: k.liquid("sse, http: the server's address."),
    headers,
    sessionId: k.liquid('http: a session to continue.'),
    ...methodKeys,
    ...transformKeys,
  },
  { description: 'Calls a tool of an MCP server.' },
);

type Call = StepCall<k.ValueOf<typeof keys>>;

export const run = (call: Call): Promise<StepOutcome> =>
  runMethod(call, async (method, invoke) => {
    const { transport } = call.keys;
    if (transport === 'custom') {
      const { resolveTool } = await import('./tools/toolbox.js');
      return withDeadline(call.services.signal, call.timeoutMs, async (signal) =>
        invoke(await resolveTool(call, method), signal),
      );
    }
    const server = await mcpSource(call, { transport, ...(await settingsOf(call)) });
    return waitFor(server, call.services.signal, call.timeoutMs, async (signal) => {
      const tools = await server.tools(signal);
      const tool = tools.find(({ name }) => name === method);
      if (!tool)
        throw notFound(
          method,
          tools.map(({ name }) => name),
        );
      return invoke(checkingArguments(tool, { lenient: true }), signal);
    });
  });

async function settingsOf(call: Call): Promise<ServerSettings> {
  const {
    keys: { command, workingDirectory, sessionId },
    written,
  } = call;
  const scope = call.scope({}, { withSecrets: true });
  return {
    command,
    args: expanded(call, written.command_args ?? written.args),
    cwd: workingDirectory,
    url: written.url && (await renderUrl(expanded(call, written.url), scope)).trim(),
    headers: await renderHeaders(expanded(call, written.headers ?? {}), scope),
    sessionId: (await renderText(sessionId ?? '', scope)).trim() || undefined,
  };
}

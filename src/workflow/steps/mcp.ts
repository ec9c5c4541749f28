import { withSourceDeadline } from '../../ai/tools/tool.js';
import * as k from '../../config/keys.js';
import { renderHeaders, renderText, renderUrl } from '../../config/lang/templates.js';
import { headers, transformKeys, TRANSPORT_SYNONYMS } from '../../config/tool-keys.js';
import type { StepOutcome } from '../../lib/domain/result.js';
import { withDeadline } from '../../lib/util/deadline.js';
import { createToolContext, type StepCall } from './call.js';
import { checkCheckout } from './checkout-evidence.js';
import { expandEnv, type TemplateRenderer } from './templates.js';
import { toolNotFoundError, withArgumentCheck } from './tools/context.js';
import { openMcpSource, type McpServerSettings } from './tools/sources.js';
import { runToolStep, toolStepKeys } from './tools/tool-step.js';

export const keys = k.object(
  {
    transport: k.choice(
      ['stdio', 'sse', 'http', 'custom'],
      '`custom` calls an entry of `tools`. By default, the transport is inferred from `command` or `url`.',
      TRANSPORT_SYNONYMS,
    ),
    command: k.text('stdio: the server to start.'),
    command_args: k.listOf(k.text(), "stdio: the server's arguments."),
    args: k.listOf(k.text(), 'Another name for `command_args`.'),
    workingDirectory: k.text('stdio: the folder in which the server runs.'),
    url: k.liquid("sse, http: the server's address."),
    headers,
    sessionId: k.liquid('http: a session to continue.'),
    ...toolStepKeys,
    ...transformKeys,
  },
  { description: 'Calls a tool of an MCP server.' },
);

type Keys = k.ValueOf<typeof keys>;

export async function run(call: StepCall<Keys>): Promise<StepOutcome> {
  const { command, transport, workingDirectory: cwd } = call.keys;
  if (!command && transport !== 'custom') return callTool(call);
  const { mayRun, evidence } = await checkCheckout(call, { cwd, isLinter: false });
  if (!mayRun) return { output: { issues: [] }, evidence };
  const outcome = await callTool(call);
  // Most tools never look at the checkout. One that returns findings has, and a command may have.
  const isCommand = transport === 'custom' && call.config.settings.tools?.[call.keys.method ?? '']?.exec;
  return outcome.findings || isCommand ? { ...outcome, evidence } : outcome;
}

const callTool = (call: StepCall<Keys>): Promise<StepOutcome> =>
  runToolStep(call, async (method, invoke) => {
    const { transport } = call.keys;
    const context = createToolContext(call);
    if (transport === 'custom') {
      const { resolveTool } = await import('./tools/resolve.js');
      return withDeadline(context, call.timeoutMs, async (signal) =>
        invoke(await resolveTool(context, method), signal),
      );
    }
    const server = await openMcpSource(context, { transport, ...(await renderServerSettings(call)) });
    return withSourceDeadline(server, call.services.signal, call.timeoutMs, async (signal) => {
      const tools = await server.tools(signal);
      const tool = tools.find(({ name }) => name === method);
      if (!tool)
        throw toolNotFoundError(
          method,
          tools.map(({ name }) => name),
        );
      return invoke(withArgumentCheck(tool, { lenient: true }), signal);
    });
  });

async function renderServerSettings(renderer: TemplateRenderer<Keys>): Promise<McpServerSettings> {
  const { command, workingDirectory, sessionId } = renderer.keys;
  const { rawKeys } = renderer;
  const scope = renderer.scope({}, { withSecrets: true });
  return {
    command,
    args: expandEnv(renderer.env, rawKeys.command_args ?? rawKeys.args),
    cwd: workingDirectory,
    url: rawKeys.url && (await renderUrl(expandEnv(renderer.env, rawKeys.url), scope)).trim(),
    headers: await renderHeaders(expandEnv(renderer.env, rawKeys.headers ?? {}), scope),
    sessionId: (await renderText(sessionId ?? '', scope)).trim() || undefined,
  };
}

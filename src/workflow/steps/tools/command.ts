import { toMilliseconds } from '../../../config/durations.js';
import type { ToolDefinition } from '../../../config/tool-keys.js';
import { truncate } from '../../../lib/util/text.js';
import { mapStrings, parseJson, type Dictionary } from '../../../lib/util/values.js';
import { expandActionsStyle } from '../../../config/lang/expand.js';
import { renderShell, renderText } from '../../../config/lang/templates.js';
import type { Tool } from '../../../ai/tools/tool.js';
import type { StepCall } from '../call.js';
import { exitMessage } from '../command-output.js';
import { expanded } from '../key-values.js';
import { runCommand } from '../shell.js';
import { transformed, type Transforms } from '../transforms.js';

const DEFAULT_TIMEOUT_MS = 30_000;

export function commandTool(call: StepCall, name: string, definition: ToolDefinition): Tool {
  const { description = name, inputSchema = { type: 'object' } } = definition;
  return { name, description, inputSchema, call: (args, signal) => runTool(call, definition, args, signal) };
}

async function runTool(
  call: StepCall,
  written: ToolDefinition,
  args: Dictionary,
  signal: AbortSignal,
): Promise<unknown> {
  const definition = mapStrings(written, (text) => expandActionsStyle(text, call.env));
  const { mask } = call.services.secrets;
  const scope = call.scope({ args });
  const { stdout, stderr, exitCode, stopped } = await runCommand(call, {
    script: await renderShell(definition.exec ?? '', scope),
    stdin: definition.stdin && (await renderText(definition.stdin, scope)),
    cwd: definition.cwd && (await renderText(definition.cwd, scope)),
    env: expanded(call, written.env),
    timeoutMs: toMilliseconds(definition.timeout) ?? DEFAULT_TIMEOUT_MS,
    signal,
  });
  if (stopped) throw new Error(stopped.message);
  if (exitCode !== 0) throw new Error(exitMessage(exitCode, stdout, stderr, mask));

  const parsed = definition.parseJson ? parseJson(stdout) : undefined;
  if (definition.parseJson && parsed === undefined && !definition.transform && !definition.transform_js) {
    throw new Error(
      `Failed to parse the tool's output as JSON. It starts: ${truncate(mask(stdout).trim(), 200)}`,
    );
  }
  const extra = { args, stdout, stderr, exitCode };
  const value = parsed === undefined ? stdout.trimEnd() : parsed;
  // JavaScript is expanded where it is evaluated.
  const of = { transform: definition.transform, transform_js: written.transform_js };
  return transformed(call as StepCall<Transforms>, value, { of, text: stdout, extra });
}

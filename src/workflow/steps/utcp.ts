import type { Tool } from '../../ai/tools/tool.js';
import { withSourceDeadline } from '../../ai/tools/tool.js';
import * as k from '../../config/keys.js';
import { transformKeys } from '../../config/tool-keys.js';
import type { StepOutcome } from '../../lib/domain/result.js';
import { createToolContext, type StepCall } from './call.js';
import { toolNotFoundError, withArgumentCheck } from './tools/context.js';
import { expandUtcp, openUtcpSource } from './tools/sources.js';
import { runToolStep, toolStepKeys } from './tools/tool-step.js';

export const keys = k.object(
  {
    manual: k.either(k.text(), k.dictionary(), 'The manual: a URL, a JSON file or a call template.'),
    variables: k.mapOf(k.text(), "Values for the manual's variables."),
    plugins: k.listOf(k.text(), 'The protocols that the manual may use. Only `http` is available.'),
    ...toolStepKeys,
    ...transformKeys,
  },
  { description: 'Calls a tool of a UTCP manual.' },
);

export const run = (call: StepCall<k.ValueOf<typeof keys>>): Promise<StepOutcome> =>
  runToolStep(call, async (method, invoke) => {
    const manual = await openUtcpSource(createToolContext(call), expandUtcp(call.rawKeys, call.env));
    return withSourceDeadline(manual, call.services.signal, call.timeoutMs, async (signal) =>
      invoke(withArgumentCheck(findTool(await manual.tools(signal), method), { lenient: true }), signal),
    );
  });

/** `method` is a tool's name, that name with the manual's name in front, or the part of a name after a dot. */
function findTool(tools: Tool[], method: string): Tool {
  const exact = tools.find(({ name }) => name === method);
  if (exact) return exact;
  const unprefixed = method.slice(method.indexOf('.') + 1);
  const [tool, ...others] = tools.filter(({ name }) => name === unprefixed || name.endsWith(`.${method}`));
  if (!tool)
    throw toolNotFoundError(
      method,
      tools.map(({ name }) => name),
    );
  if (others.length === 0) return tool;
  throw new Error(
    `"${method}" could be ${[tool, ...others].map(({ name }) => name).join(' or ')}. Give the whole name.`,
  );
}

import * as k from '../../config/keys.js';
import { transformKeys } from '../../config/tool-keys.js';
import type { StepOutcome } from '../../lib/domain/result.js';
import { waitFor } from '../../ai/tools/source.js';
import type { Tool } from '../../ai/tools/tool.js';
import type { StepCall } from './call.js';
import { checkingArguments } from './tools/checks.js';
import { methodKeys, runMethod } from './tools/method.js';
import { notFound } from './tools/names.js';
import { expandUtcp, utcpSource } from './tools/sources.js';

export const keys = k.shape(
  {
    manual: k.either(k.text(), k.dictionary(), 'The manual: a URL, a JSON file or a call template.'),
    variables: k.mapOf(k.text(), "Values for the manual's variables."),
    plugins: k.listOf(k.text(), 'The protocols that the manual may use. Only `http` is available.'),
    ...methodKeys,
    ...transformKeys,
  },
  { description: 'Calls a tool of a UTCP manual.' },
);

export const run = (call: StepCall<k.ValueOf<typeof keys>>): Promise<StepOutcome> =>
  runMethod(call, async (method, invoke) => {
    const manual = await utcpSource(call, expandUtcp(call.written, call.env));
    return waitFor(manual, call.services.signal, call.timeoutMs, async (signal) =>
      invoke(checkingArguments(choose(await manual.tools(signal), method), { lenient: true }), signal),
    );
  });

/** By its name, with the manual's name before it, or by what follows a dot in it. */
function choose(tools: Tool[], method: string): Tool {
  const exact = tools.find(({ name }) => name === method);
  if (exact) return exact;
  const unprefixed = method.slice(method.indexOf('.') + 1);
  const [tool, ...others] = tools.filter(({ name }) => name === unprefixed || name.endsWith(`.${method}`));
  if (!tool)
    throw notFound(
      method,
      tools.map(({ name }) => name),
    );
  if (others.length === 0) return tool;
  throw new Error(
    `"${method}" could be ${[tool, ...others].map(({ name }) => name).join(' or ')}. Give the whole name.`,
  );
}

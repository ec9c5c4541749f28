/** What the steps `mcp` and `utcp` share: one call of one tool. */
import * as k from '../../../config/keys.js';
import { DeadlineError } from '../../../lib/util/deadline.js';
import type { StepOutcome } from '../../../lib/domain/result.js';
import { truncate } from '../../../lib/util/text.js';
import {
  isDictionary,
  jsonOrText,
  messageOf,
  parseJson,
  toList,
  type Dictionary,
} from '../../../lib/util/values.js';
import { hasLiquid, renderJson, renderValue } from '../../../config/lang/templates.js';
import { traced, type Tool } from '../../../ai/tools/tool.js';
import type { StepCall } from '../call.js';
import { faultAs, RAISE_TIMEOUT } from '../faults.js';
import { textSetting } from '../key-values.js';
import { transformed, withFindings, type Transforms } from '../transforms.js';

export const methodKeys = {
  method: k.liquid('The tool to call.'),
  methodArgs: k.dictionary('Its arguments. Strings are Liquid.'),
  argsTransform: k.liquid('Instead, a template that gives the arguments as JSON.'),
  timeout: k.duration('s', 'How long the call may take.', { default: 60, 'x-guess-unit': true }),
};

type Call = StepCall<Transforms & { method?: string; methodArgs?: Dictionary; argsTransform?: string }>;

/** Calls the tool that was found, with the step's arguments. */
export type Invoke = (tool: Tool, signal: AbortSignal) => Promise<unknown>;

export async function runMethod(
  call: Call,
  perform: (method: string, invoke: Invoke) => Promise<unknown>,
): Promise<StepOutcome> {
  const { type } = call.step;
  const args = await faultAs(`${type}/args_transform_error`, () => argumentsOf(call));
  let result: unknown;
  try {
    const method = await textSetting(call, call.keys.method);
    if (!method) throw new Error(`A step of type ${type} needs \`method\`, the tool to call.`);
    result = await perform(method, (tool, signal) =>
      traced(tool, call.span).call(typed(call, args, tool), signal),
    );
  } catch (error) {
    const message = messageOf(error);
    if (!(error instanceof DeadlineError)) return { fault: { ruleId: `${type}/execution_error`, message } };
    return { fault: { ruleId: `${type}/timeout`, message, remedy: RAISE_TIMEOUT, severity: 'warning' } };
  }
  const text = typeof result === 'string' ? result : JSON.stringify(result);
  const value = typeof result === 'string' && /^\s*[[{]/.test(result) ? jsonOrText(result) : result;
  return withFindings(call, await transformed(call, value, { text }));
}

async function argumentsOf(call: Call): Promise<Dictionary> {
  const { methodArgs = {}, argsTransform } = call.keys;
  if (!argsTransform) return (await renderValue(methodArgs, call.scope())) as Dictionary;
  const text = await renderJson(argsTransform, call.scope());
  const args = parseJson(text);
  if (isDictionary(args)) return args;
  const start = truncate(call.services.secrets.mask(text.trim()), 200);
  throw new Error(`\`argsTransform\` must give a JSON object, but gave: ${start}`);
}

/** Liquid gives only text. Where the tool wants something else, as for `"{{ pr.number }}"`, it is parsed. */
function typed({ keys }: Call, args: Dictionary, { inputSchema: { properties } }: Tool): Dictionary {
  if (keys.argsTransform || !isDictionary(properties)) return args;
  const entries = Object.entries(args).map(([name, value]) => {
    const [written, schema] = [keys.methodArgs?.[name], properties[name]];
    const types = isDictionary(schema) ? toList(schema.type) : [];
    const isData =
      typeof written === 'string' && hasLiquid(written) && types.length > 0 && !types.includes('string');
    return [name, isData ? jsonOrText(String(value)) : value];
  });
  return Object.fromEntries(entries);
}

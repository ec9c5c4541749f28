/** The keys and the `run` that the `mcp` and `utcp` steps share. Both call one tool once. */
import { resultText, withTracing, type Tool } from '../../../ai/tools/tool.js';
import * as k from '../../../config/keys.js';
import { hasLiquid, renderJson, renderValue } from '../../../config/lang/templates.js';
import type { StepOutcome } from '../../../lib/domain/result.js';
import type { Secrets } from '../../../lib/os/secrets.js';
import { DeadlineError } from '../../../lib/util/deadline.js';
import { truncate } from '../../../lib/util/text.js';
import {
  isDictionary,
  jsonOrText,
  messageOf,
  parseJson,
  toList,
  type Dictionary,
} from '../../../lib/util/values.js';
import type { StepCall } from '../call.js';
import { RAISE_TIMEOUT_REMEDY, withFaultRule } from '../faults.js';
import {
  applyTransforms,
  renderSetting,
  withFindings,
  type TemplateRenderer,
  type TransformKeys,
} from '../templates.js';

export const toolStepKeys = {
  method: k.liquid('The tool to call.'),
  methodArgs: k.dictionary("The tool's arguments. Strings are Liquid."),
  argsTransform: k.liquid('A template that renders the arguments as JSON. Use it instead of `methodArgs`.'),
  timeout: k.duration('s', 'How long the call may take.', { default: 60, 'x-guess-unit': true }),
};

type Keys = TransformKeys & { method?: string; methodArgs?: Dictionary; argsTransform?: string };

/** Calls the tool that was found, with the step's arguments. */
type Invoke = (tool: Tool, signal: AbortSignal) => Promise<unknown>;

export async function runToolStep(
  call: StepCall<Keys>,
  findAndInvoke: (method: string, invoke: Invoke) => Promise<unknown>,
): Promise<StepOutcome> {
  const { type } = call.step;
  const args = await withFaultRule(`${type}/args_transform_error`, () =>
    renderArguments(call, call.services.secrets),
  );
  let result: unknown;
  try {
    const method = await renderSetting(call, call.keys.method);
    if (!method) throw new Error(`A step of type ${type} needs \`method\`, the tool to call.`);
    result = await findAndInvoke(method, (tool, signal) =>
      withTracing(tool, call.span).call(coerceArguments(call.keys, args, tool), signal),
    );
  } catch (error) {
    const message = messageOf(error);
    if (!(error instanceof DeadlineError)) return { fault: { ruleId: `${type}/execution_error`, message } };
    return {
      fault: { ruleId: `${type}/timeout`, message, remedy: RAISE_TIMEOUT_REMEDY, severity: 'warning' },
    };
  }
  const text = resultText(result);
  const value = typeof result === 'string' && /^\s*[[{]/.test(result) ? jsonOrText(result) : result;
  return withFindings(call, await applyTransforms(call, value, { text }));
}

/** Liquid renders only text, so `"{{ pr.number }}"` is parsed if the tool's schema wants another type. */
function coerceArguments(keys: Keys, args: Dictionary, { inputSchema: { properties } }: Tool): Dictionary {
  if (keys.argsTransform || !isDictionary(properties)) return args;
  const entries = Object.entries(args).map(([name, value]) => {
    const [template, schema] = [keys.methodArgs?.[name], properties[name]];
    const types = isDictionary(schema) ? toList(schema.type) : [];
    const needsParsing =
      typeof template === 'string' && hasLiquid(template) && types.length > 0 && !types.includes('string');
    return [name, needsParsing ? jsonOrText(String(value)) : value];
  });
  return Object.fromEntries(entries);
}

async function renderArguments(renderer: TemplateRenderer<Keys>, secrets: Secrets): Promise<Dictionary> {
  const { methodArgs = {}, argsTransform } = renderer.keys;
  if (!argsTransform) return (await renderValue(methodArgs, renderer.scope())) as Dictionary;
  const text = await renderJson(argsTransform, renderer.scope());
  const args = parseJson(text);
  if (isDictionary(args)) return args;
  const start = truncate(secrets.mask(text.trim()), 200);
  throw new Error(`\`argsTransform\` must give a JSON object, but gave: ${start}`);
}

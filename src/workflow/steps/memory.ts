import * as k from '../../config/keys.js';
import { renderValue } from '../../config/lang/templates.js';
import { transformKeys } from '../../config/tool-keys.js';
import type { Memory } from '../../lib/domain/memory.js';
import type { StepOutcome } from '../../lib/domain/result.js';
import type { StepCall } from './call.js';
import { withFaultRule } from './faults.js';
import { applyTransforms, renderSetting, type TemplateRenderer } from './templates.js';

export const keys = k.object(
  {
    operation: k.ignoreIfInvalid(
      k.choice(['get', 'set', 'append', 'increment', 'delete', 'clear', 'list'], 'The operation to run.'),
    ),
    key: k.liquid('The key. Required except for `clear` and `list`.'),
    value: k.anything('What to set or append, or the amount to add. Strings are Liquid.'),
    value_js: k.js('Returns the value. Use it instead of `value`.'),
    namespace: k.liquid('Defaults to `memory.namespace`.'),
    ...transformKeys,
  },
  { description: 'Reads or changes the key-value store. Transforms see the value as `value`.' },
);

type Keys = k.ValueOf<typeof keys>;

export async function run(call: StepCall<Keys>): Promise<StepOutcome> {
  // The output is data for other steps, so it is never shown as content, even when it is a string.
  return { output: await withFaultRule('memory/error', () => runOperation(call, call.memory)), content: [] };
}

async function runOperation(renderer: TemplateRenderer<Keys>, memory: Memory): Promise<unknown> {
  const { operation } = renderer.keys;
  const namespace = await renderSetting(renderer, renderer.keys.namespace);
  if (!operation) throw new Error('A memory step needs `operation`.');
  if (operation === 'list') return memory.list(namespace);
  if (operation === 'clear') return memory.clear(namespace);

  const key = await renderSetting(renderer, renderer.keys.key);
  if (!key) throw new Error(`The operation "${operation}" needs \`key\`.`);
  if (operation === 'delete') return memory.delete(key, namespace);
  const transform = (value: unknown): Promise<unknown> =>
    applyTransforms(renderer, value, { extra: { value } });
  if (operation === 'get') return transform(memory.get(key, namespace));

  const value = await transform(
    renderer.keys.value_js
      ? await renderer.evaluate(renderer.rawKeys, 'value_js')
      : await renderValue(renderer.keys.value, renderer.scope()),
  );
  if (operation === 'increment') {
    const amount = Number(value ?? 1);
    if (value === '' || !Number.isFinite(amount))
      throw new Error(`Cannot increment by ${JSON.stringify(value)}: it is not a number.`);
    return memory.increment(key, amount, namespace);
  }
  if (value === undefined && !renderer.keys.value_js)
    throw new Error(`The operation "${operation}" needs \`value\` or \`value_js\`.`);
  // Copy the list: `append` returns the store's own array, which later appends would change.
  return operation === 'set'
    ? memory.set(key, value, namespace)
    : [...(await memory.append(key, value, namespace))];
}

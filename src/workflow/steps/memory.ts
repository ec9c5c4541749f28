import * as k from '../../config/keys.js';
import { transformKeys } from '../../config/tool-keys.js';
import type { StepOutcome } from '../../lib/domain/result.js';
import { renderValue } from '../../config/lang/templates.js';
import type { StepCall } from './call.js';
import { faultAs } from './faults.js';
import { textSetting } from './key-values.js';
import { transformed } from './transforms.js';

export const keys = k.shape(
  {
    operation: k.dispensable(
      k.choice(['get', 'set', 'append', 'increment', 'delete', 'clear', 'list'], 'What to do.'),
    ),
    key: k.liquid('Needed for all but `clear` and `list`.'),
    value: k.anything('What to set or append, or the amount to add. Strings are Liquid.'),
    value_js: k.js('Gives the value.'),
    namespace: k.liquid('Defaults to `memory.namespace`.'),
    ...transformKeys,
  },
  { description: 'Reads or changes the key-value store. Transforms see the value as `value`.' },
);

type Call = StepCall<k.ValueOf<typeof keys>>;

export async function run(call: Call): Promise<StepOutcome> {
  // Its output is a value for other steps, even when it is a string.
  return { output: await faultAs('memory/error', () => operate(call)), content: [] };
}

async function operate(call: Call): Promise<unknown> {
  const { memory } = call;
  const { operation } = call.keys;
  const namespace = await textSetting(call, call.keys.namespace);
  if (!operation) throw new Error('A memory step needs `operation`.');
  if (operation === 'list') return memory.list(namespace);
  if (operation === 'clear') return memory.clear(namespace);

  const key = await textSetting(call, call.keys.key);
  if (!key) throw new Error(`The operation "${operation}" needs \`key\`.`);
  if (operation === 'delete') return memory.delete(key, namespace);
  const finished = (value: unknown): Promise<unknown> => transformed(call, value, { extra: { value } });
  if (operation === 'get') return finished(memory.get(key, namespace));

  const value = await finished(
    call.keys.value_js
      ? await call.evaluate(call.written, 'value_js')
      : await renderValue(call.keys.value, call.scope()),
  );
  if (operation === 'increment') {
    const amount = Number(value ?? 1);
    if (value === '' || !Number.isFinite(amount))
      throw new Error(`Cannot increment by ${JSON.stringify(value)}: it is not a number.`);
    return memory.increment(key, amount, namespace);
  }
  if (value === undefined && !call.keys.value_js)
    throw new Error(`The operation "${operation}" needs \`value\` or \`value_js\`.`);
  // The store gives its own list, which later appends would change.
  return operation === 'set'
    ? memory.set(key, value, namespace)
    : [...(await memory.append(key, value, namespace))];
}

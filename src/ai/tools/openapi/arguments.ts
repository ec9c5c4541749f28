import { unique, type Dictionary } from '../../../lib/util/values.js';
import type { Operation, Slot } from './types.js';

export const isSameSlot = (a: Slot, b: Slot): boolean =>
  a.place === b.place && a.name.toLowerCase() === b.name.toLowerCase();

/** The parameters by name, and `requestBody`. What the config fills in is not asked of the caller. */
export function argumentsSchema({ parameters, body, definitions }: Operation, preset: Slot[]): Dictionary {
  const open = parameters.filter((parameter) => !preset.some((slot) => isSameSlot(slot, parameter)));
  const inputs = [...open, ...(body ? [{ ...body, name: 'requestBody' }] : [])];
  return {
    type: 'object',
    properties: Object.fromEntries(inputs.map(({ name, schema }) => [name, schema])),
    required: unique(inputs.filter(({ required }) => required).map(({ name }) => name)),
    ...(Object.keys(definitions).length > 0 && { $defs: definitions }),
  };
}

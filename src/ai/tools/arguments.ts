import type { Dictionary } from '../../lib/util/values.js';

/** Models send null or an empty string for an argument that they mean to leave out. */
const isGiven = (value: unknown): boolean => value !== undefined && value !== null && value !== '';

export function optionalText(args: Dictionary, name: string): string | undefined {
  const value = args[name];
  if (!isGiven(value)) return undefined;
  if (typeof value !== 'string') throw new Error(`"${name}" must be a string.`);
  return value;
}

export function requiredText(args: Dictionary, name: string): string {
  const value = optionalText(args, name);
  if (value === undefined) throw new Error(`"${name}" is required.`);
  return value;
}

export function optionalCount(args: Dictionary, name: string): number | undefined {
  if (!isGiven(args[name])) return undefined;
  const count = Number(args[name]);
  if (!Number.isInteger(count) || count < 0) throw new Error(`"${name}" must be a whole number, 0 or more.`);
  return count;
}

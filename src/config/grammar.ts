import type { ErrorObject } from 'ajv';
import type { Key } from './keys.js';

/** A declaration with its validator, which the build compiles ahead of time. */
export interface Checked {
  keys: Key;
  validate: ((value: unknown) => boolean) & { errors?: ErrorObject[] | null };
}

/** Every key of the language. */
export interface Grammar {
  settings: Checked;
  /** The keys that all steps have. */
  common: Checked;
  /** Each step type's own keys. */
  types: Record<string, Checked>;
}

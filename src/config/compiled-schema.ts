/** Loads the key declarations and their validators, which scripts/grammar.js compiles at build time. */
import type { ErrorObject } from 'ajv';
import { requireAsset } from '../lib/os/assets.js';
import { once } from '../lib/util/values.js';
import type { Key } from './keys.js';

/** A declaration with its validator, which the build compiles ahead of time. */
export interface CompiledKeys {
  keys: Key;
  validate: ((value: unknown) => boolean) & { errors?: ErrorObject[] | null };
}

/** Every config key, with its validator. */
export interface CompiledSchema {
  settings: CompiledKeys;
  /** The keys that all steps have. */
  common: CompiledKeys;
  /** Each step type's own keys. */
  types: Record<string, CompiledKeys>;
}

/** The build puts the keys of all step types into one file, so checking a config loads no step type. */
export const loadCompiledSchema = once(() => requireAsset<CompiledSchema>('grammar.cjs'));

/** The keys under `tests`. Their validator is larger than all the others, and only `visor test` needs it. */
export const loadSuiteSchema = once(() => requireAsset<{ suite: CompiledKeys }>('suite-grammar.cjs').suite);

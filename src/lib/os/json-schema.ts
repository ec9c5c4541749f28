import type { ErrorObject, ValidateFunction } from 'ajv';
import { once, unique, type Dictionary } from '../util/values.js';
import { requireAsset } from './assets.js';

/** Without an id, ajv cannot resolve `$ref: "#"`. */
const ROOT_ID = 'urn:visor:schema';

/** By the schema's JSON. Visor's own come compiled, so that a review does not load ajv. */
const compiled = once(() => requireAsset<Map<string, ValidateFunction>>('validators.cjs'));

/** Why `value` breaks `schema`, in words; empty when it does not. Throws when the schema itself is wrong. */
export async function schemaViolations(schema: Dictionary, value: unknown): Promise<string[]> {
  const key = JSON.stringify(schema);
  const validate = compiled().get(key) ?? (await import('./ajv.js')).ajv.compile({ $id: ROOT_ID, ...schema });
  compiled().set(key, validate);
  return validate(value) ? [] : unique((validate.errors ?? []).map(describe));
}

function describe({ instancePath, message, params }: ErrorObject): string {
  const detail = params.additionalProperty ?? params.allowedValues?.join(', ');
  return [instancePath, message, detail && `(${detail})`].filter(Boolean).join(' ');
}

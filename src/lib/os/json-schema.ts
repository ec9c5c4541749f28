import type { ErrorObject, ValidateFunction } from 'ajv';
import { once, unique, type Dictionary } from '../util/values.js';
import { requireAsset } from './assets.js';

/** Without an id, ajv cannot resolve `$ref: "#"`. */
const ROOT_ID = 'urn:visor:schema';

/** Keyed by the schema's JSON. The build precompiles Visor's own schemas, so that a review does not load ajv. */
const validators = once(() => requireAsset<Map<string, ValidateFunction>>('validators.cjs'));

/** One message for each way in which `value` violates `schema`. Throws if the schema itself is invalid. */
export async function schemaViolations(schema: Dictionary, value: unknown): Promise<string[]> {
  const key = JSON.stringify(schema);
  const validate =
    validators().get(key) ?? (await import('./ajv.js')).ajv.compile({ $id: ROOT_ID, ...schema });
  validators().set(key, validate);
  return validate(value) ? [] : unique((validate.errors ?? []).map(describeViolation));
}

function describeViolation({ instancePath, message, params }: ErrorObject): string {
  const detail = params.additionalProperty ?? params.allowedValues?.join(', ');
  return [instancePath, message, detail && `(${detail})`].filter(Boolean).join(' ');
}

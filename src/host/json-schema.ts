import type { Ajv, ErrorObject, ValidateFunction } from 'ajv';
import { once, unique, type Dictionary } from '../core/values.js';

const loadAjv = once(async (): Promise<Ajv> => {
  const { Ajv } = await import('ajv');
  // Users' schemas come in every draft and carry keywords of their own; none of that is an error here.
  return new Ajv({
    allErrors: true,
    strict: false,
    validateSchema: false,
    validateFormats: false,
    addUsedSchema: false,
    meta: false,
    logger: false,
  });
});

/** Without an id, ajv cannot resolve `$ref: "#"`. */
const ROOT_ID = 'urn:visor:schema';

const compiled = new Map<string, ValidateFunction>();

/** Why `value` breaks `schema`, in words; empty when it does not. Throws when the schema itself is wrong. */
export async function schemaViolations(schema: Dictionary, value: unknown): Promise<string[]> {
  const key = JSON.stringify(schema);
  const validate = compiled.get(key) ?? (await loadAjv()).compile({ $id: ROOT_ID, ...schema });
  compiled.set(key, validate);
  return validate(value) ? [] : unique((validate.errors ?? []).map(describe));
}

function describe({ instancePath, message, params }: ErrorObject): string {
  const detail = params.additionalProperty ?? params.allowedValues?.join(', ');
  return [instancePath, message, detail && `(${detail})`].filter(Boolean).join(' ');
}

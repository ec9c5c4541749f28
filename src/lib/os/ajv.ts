import { Ajv } from 'ajv';

// Users' schemas may follow any JSON Schema draft and have custom keywords, so the strict checks are off.
export const ajv = new Ajv({
  allErrors: true,
  strict: false,
  validateSchema: false,
  validateFormats: false,
  addUsedSchema: false,
  meta: false,
  logger: false,
});

import { Ajv } from 'ajv';

// Users' schemas come in every draft and carry keywords of their own; none of that is an error here.
export const ajv = new Ajv({
  allErrors: true,
  strict: false,
  validateSchema: false,
  validateFormats: false,
  addUsedSchema: false,
  meta: false,
  logger: false,
});

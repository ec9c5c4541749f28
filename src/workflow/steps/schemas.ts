/** What a step's `schema` means: a built-in name, a project's name, JSON, or a file. */
import { isAbsolute } from 'node:path';
import { schemaOf } from '../../config/config.js';
import { isDictionary, parseJson, type Dictionary } from '../../lib/util/values.js';
import { renderJson, renderValue } from '../../config/lang/templates.js';
import type { StepCall } from './call.js';
import { readStepFile } from './step-files.js';

const LABELS = ['bug', 'chore', 'documentation', 'enhancement', 'feature'];

export const BUILT_IN_SCHEMAS: Record<string, Dictionary> = {
  'code-review': {
    type: 'object',
    required: ['issues'],
    properties: {
      issues: {
        type: 'array',
        items: { type: 'object', required: ['message'], properties: { message: { type: 'string' } } },
      },
    },
  },
  overview: {
    type: 'object',
    required: ['text'],
    properties: {
      text: { type: 'string' },
      tags: {
        type: 'object',
        properties: {
          'review-effort': { type: 'integer', minimum: 1, maximum: 5 },
          label: { type: 'string', enum: LABELS },
        },
      },
    },
  },
  'issue-assistant': {
    type: 'object',
    required: ['text', 'intent'],
    properties: {
      text: { type: 'string' },
      intent: { type: 'string', enum: ['issue_triage', 'comment_reply', 'comment_retrigger'] },
      labels: {
        type: 'array',
        items: { type: 'string', enum: [...LABELS, 'question', 'wontfix', 'invalid', 'duplicate'] },
      },
    },
  },
};

/** A file of a schema that the project defines under `output/<name>/`. */
export async function readSchemaFile(call: StepCall, file: string): Promise<string | undefined> {
  const name = call.step.schema;
  const isOwn =
    name !== undefined && !Object.hasOwn(BUILT_IN_SCHEMAS, name) && name !== 'plain' && name !== 'text';
  return isOwn ? readStepFile(call, 'schema', `output/${name}/${file}`) : undefined;
}

/** Undefined when anything goes. */
export async function resolveSchema(call: StepCall): Promise<Dictionary | undefined> {
  const schema = schemaOf(call.keys);
  if (typeof schema !== 'string') return schema && ((await renderValue(schema, call.scope())) as Dictionary);
  if (Object.hasOwn(BUILT_IN_SCHEMAS, schema)) return BUILT_IN_SCHEMAS[schema];
  const written = (await renderJson(schema, call.scope())).trim();
  if (written.startsWith('{')) return parseSchema(written, '`schema`');
  if (!written.endsWith('.json')) {
    const text = await readSchemaFile(call, 'schema.json');
    return text === undefined ? undefined : parseSchema(text, `output/${written}/schema.json`);
  }
  if (isAbsolute(written) || written.split(/[\\/]/).includes('..')) {
    throw new Error(`The schema path ${written} must be relative, without "..".`);
  }
  const text = await readStepFile(call, 'schema', written);
  if (text === undefined) throw new Error(`There is no schema file ${written}. Check the path.`);
  return parseSchema(text, written);
}

function parseSchema(text: string, name: string): Dictionary {
  const schema = parseJson(text);
  if (!isDictionary(schema)) throw new Error(`${name} is not a JSON object. Check its commas and quotes.`);
  return schema;
}

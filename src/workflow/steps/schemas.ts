/** Resolves a step's `schema`: a built-in name, a name that the project defines, inline JSON, or a file. */
import { isAbsolute } from 'node:path';
import { schemaOf } from '../../config/config.js';
import { renderJson, renderValue } from '../../config/lang/templates.js';
import { isDictionary, parseJson, type Dictionary } from '../../lib/util/values.js';
import type { StepFiles, TemplateRenderer } from './templates.js';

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
      changes: {
        type: 'array',
        items: {
          type: 'object',
          required: ['where', 'what'],
          properties: { where: { type: 'string' }, what: { type: 'string' } },
        },
      },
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

/** Reads a file of a schema that the project defines under `output/<name>/`. */
export async function readSchemaFile(
  files: StepFiles,
  name: string | undefined,
  file: string,
): Promise<string | undefined> {
  const isProjectSchema =
    name !== undefined && !Object.hasOwn(BUILT_IN_SCHEMAS, name) && name !== 'plain' && name !== 'text';
  return isProjectSchema ? files.read('schema', `output/${name}/${file}`) : undefined;
}

/** Returns undefined if the step's output may have any shape. */
export async function resolveSchema(
  renderer: TemplateRenderer,
  files: StepFiles,
): Promise<Dictionary | undefined> {
  const schema = schemaOf(renderer.keys);
  if (typeof schema !== 'string')
    return schema && ((await renderValue(schema, renderer.scope())) as Dictionary);
  if (Object.hasOwn(BUILT_IN_SCHEMAS, schema)) return BUILT_IN_SCHEMAS[schema];
  const rendered = (await renderJson(schema, renderer.scope())).trim();
  if (rendered.startsWith('{')) return parseSchema(rendered, '`schema`');
  if (!rendered.endsWith('.json')) {
    const text = await readSchemaFile(files, renderer.step.schema, 'schema.json');
    return text === undefined ? undefined : parseSchema(text, `output/${rendered}/schema.json`);
  }
  if (isAbsolute(rendered) || rendered.split(/[\\/]/).includes('..')) {
    throw new Error(`The schema path ${rendered} must be relative, without "..".`);
  }
  const text = await files.read('schema', rendered);
  if (text === undefined) throw new Error(`There is no schema file ${rendered}. Check the path.`);
  return parseSchema(text, rendered);
}

function parseSchema(text: string, name: string): Dictionary {
  const schema = parseJson(text);
  if (!isDictionary(schema)) throw new Error(`${name} is not a JSON object. Check its commas and quotes.`);
  return schema;
}

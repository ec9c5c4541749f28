/** Reads what an operation takes, from OpenAPI 3 or Swagger 2. */
import { toList, type Dictionary } from '../../../lib/util/values.js';
import { placeholdersOf } from '../../../lib/http/urls.js';
import { dictionaryOf, type References } from './documents.js';
import { schemaConverter, type SchemaConverter } from './schemas.js';
import type { Operation, Parameter, RequestBody } from './types.js';

const PLACES = ['path', 'query', 'header', 'cookie'];
/** OpenAPI says to ignore parameters for these. */
const RESERVED_HEADER = /^(accept|content-type|authorization)$/i;
const SEPARATORS: Record<string, string> = {
  ssv: ' ',
  tsv: '\t',
  pipes: '|',
  spaceDelimited: ' ',
  pipeDelimited: '|',
};
const PREFERRED_MEDIA = [
  /^application\/json/,
  /json/,
  /x-www-form-urlencoded/,
  /^multipart\/form-data/,
  /^[^*]+$/,
];

export async function inputsOf(
  references: References,
  { path, item, operation }: { path: string; item: Dictionary; operation: Dictionary },
): Promise<Pick<Operation, 'parameters' | 'body' | 'definitions'>> {
  const { root, follow } = references;
  // Later ones win: the operation's over the path's, and those over a placeholder that nothing declares.
  const listed = [
    ...placeholdersOf(path).map((name) => ({ name, in: 'path' })),
    ...toList(item.parameters),
    ...toList(operation.parameters),
  ];
  const followed = await Promise.all(listed.map((node) => follow(node)));
  const declared = [...new Map(followed.map((node) => [`${node.in}:${node.name}`, node])).values()];

  const schemas = schemaConverter(references);
  const parameters: Parameter[] = [];
  for (const node of declared) {
    const [name, place] = [String(node.name), String(node.in)];
    if (!PLACES.includes(place) || (place === 'header' && RESERVED_HEADER.test(name))) continue;
    const [media] = Object.values(dictionaryOf(node.content));
    const schema = await described(schemas, node.schema ?? dictionaryOf(media).schema ?? node, node);
    const required = place === 'path' || node.required === true;
    parameters.push({ name, place, required, schema, style: styleOf(node, 'swagger' in root) });
  }
  const written =
    'swagger' in root
      ? swaggerBody(declared, toList(operation.consumes ?? root.consumes).map(String))
      : await follow(operation.requestBody);
  const body = await bodyOf(schemas, written);
  return { parameters, body, definitions: schemas.finish() };
}

const described = (
  schemas: SchemaConverter,
  schema: unknown,
  { description }: Dictionary,
): Promise<Dictionary> =>
  schemas.convert({ ...dictionaryOf(schema), ...(typeof description === 'string' && { description }) });

function styleOf(node: Dictionary, isSwagger: boolean): Parameter['style'] {
  const { content, collectionFormat, style = 'form', explode = style === 'form' } = node;
  if (content) return 'json';
  if (style === 'deepObject') return 'deep';
  if (node.in === 'query' && (isSwagger ? collectionFormat === 'multi' : explode)) return 'explode';
  return { separator: SEPARATORS[String(collectionFormat ?? style)] ?? ',' };
}

/** Swagger 2's `body` or `formData` parameters, as the request body that OpenAPI 3 would have. */
function swaggerBody(declared: Dictionary[], consumes: string[]): Dictionary {
  const whole = declared.find((node) => node.in === 'body');
  if (whole) return { ...whole, content: { [preferred(consumes)]: { schema: whole.schema } } };
  const fields = declared.filter((node) => node.in === 'formData');
  if (fields.length === 0) return {};
  const required = fields.filter((field) => field.required === true).map(({ name }) => name);
  const schema = {
    type: 'object',
    required,
    properties: Object.fromEntries(fields.map((field) => [field.name, field])),
  };
  const mediaType = consumes.find((type) => type.includes('form')) ?? 'application/x-www-form-urlencoded';
  return { required: required.length > 0, content: { [mediaType]: { schema } } };
}

const preferred = (types: string[]): string =>
  PREFERRED_MEDIA.flatMap((pattern) => types.filter((type) => pattern.test(type)))[0] ?? 'application/json';

async function bodyOf(schemas: SchemaConverter, body: Dictionary): Promise<RequestBody | undefined> {
  const content = dictionaryOf(body.content);
  const types = Object.keys(content);
  if (types.length === 0) return undefined;
  const mediaType = preferred(types);
  const { schema } = dictionaryOf(content[mediaType] ?? Object.values(content)[0]);
  return { mediaType, required: body.required === true, schema: await described(schemas, schema, body) };
}

/** Describes the routes `POST /tools/<name>` as an OpenAPI 3.1 document. */
import { version } from '../../lib/os/assets.js';
import { isDictionary, type Dictionary } from '../../lib/util/values.js';
import { inputSchemaOf, type OfferedTool } from './tool.js';

const jsonOf = (schema: Dictionary): Dictionary => ({ 'application/json': { schema } });

const RESULT = { description: "The tool's reply: its JSON, or else its text." };
const failure = (description: string): Dictionary => ({
  description,
  content: jsonOf({
    type: 'object',
    properties: { error: { type: 'string' }, result: RESULT },
    required: ['error'],
  }),
});

const RESPONSES = {
  200: {
    description: 'The tool succeeded.',
    content: jsonOf({ type: 'object', properties: { result: RESULT }, required: ['result'] }),
  },
  400: failure('The body is not a JSON object, or the arguments are invalid.'),
  401: failure('The bearer token is missing or wrong.'),
  403: failure('The Host or the Origin is not allowed.'),
  413: failure('The body is too large.'),
  422: failure('The tool failed. `result` has its reply, if it gave one.'),
};

export function describeApi(tools: OfferedTool[]): Dictionary {
  const pointerTo = (name: string): string => `#/components/schemas/${name}`;
  const responses = Object.fromEntries(
    Object.keys(RESPONSES).map((status) => [status, { $ref: `#/components/responses/${status}` }]),
  );
  const paths = tools.map(({ name, description }) => {
    const requestBody = { required: true, content: jsonOf({ $ref: pointerTo(name) }) };
    return [`/tools/${name}`, { post: { operationId: name, description, requestBody, responses } }];
  });
  const schemas = tools.map((tool) => [tool.name, embed(inputSchemaOf(tool), pointerTo(tool.name))]);
  return {
    openapi: '3.1.0',
    info: { title: 'Visor', version: version() },
    security: [{ bearer: [] }],
    paths: Object.fromEntries(paths),
    components: {
      schemas: Object.fromEntries(schemas),
      responses: RESPONSES,
      securitySchemes: { bearer: { type: 'http', scheme: 'bearer' } },
    },
  };
}

/** The keywords that hold data, and those that map names to schemas. Any other may hold a schema or a list of them. */
const DATA_KEYWORDS = ['const', 'default', 'enum', 'example', 'examples', 'dependentRequired'];
const MAP_KEYWORDS = [
  'properties',
  'patternProperties',
  'definitions',
  '$defs',
  'dependencies',
  'dependentSchemas',
];

/** Makes a schema valid at `pointer` in the document, which has JSON Schema 2020-12. Most MCP servers write draft 7. */
function embed(schema: unknown, pointer: string): unknown {
  if (Array.isArray(schema)) return schema.map((item) => embed(item, pointer));
  if (!isDictionary(schema)) return schema;
  const { $schema, $id, items, additionalItems, ...rest } = schema;
  const list = Array.isArray(items) ? { prefixItems: items, items: additionalItems } : { items };
  const members = Object.entries({ ...rest, ...list }).map(([keyword, value]: [string, unknown]) => {
    if (keyword === '$ref' && typeof value === 'string')
      return [keyword, value.replace(/^#(?=\/|$)/, pointer)];
    if (DATA_KEYWORDS.includes(keyword)) return [keyword, value];
    if (!MAP_KEYWORDS.includes(keyword) || !isDictionary(value)) return [keyword, embed(value, pointer)];
    const named = Object.entries(value).map(([name, own]) => [name, embed(own, pointer)]);
    return [keyword, Object.fromEntries(named)];
  });
  return Object.fromEntries(members);
}

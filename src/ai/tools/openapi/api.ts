/** Reads an OpenAPI 3 or Swagger 2 spec, with its overlays and filters, into a list of operations. */
import picomatch from 'picomatch';
import { isUrl } from '../../../config/sources.js';
import { pathParameterNames } from '../../../lib/http/urls.js';
import type { Log } from '../../../lib/util/log.js';
import { isDictionary, toList, unique, type Dictionary } from '../../../lib/util/values.js';
import {
  createRefResolver,
  dictionaryOf,
  type DocumentSource,
  type ReadDocument,
  type RefResolver,
} from './documents.js';
import { schemaConverter, type SchemaConverter } from './schemas.js';

export interface ParameterKey {
  name: string;
  /** `path`, `query`, `header` or `cookie`. */
  place: string;
}

export interface Parameter extends ParameterKey {
  required: boolean;
  schema: Dictionary;
  /** `explode` gives each item or member a pair of its own, and `deep` names the members `name[key]`. */
  style: 'explode' | 'deep' | 'json' | { separator: string };
}

interface RequestBody {
  mediaType: string;
  required: boolean;
  schema: Dictionary;
}

export interface Operation {
  name: string;
  description: string;
  method: string;
  path: string;
  /** Undefined when the spec names no host. */
  server: string | undefined;
  parameters: Parameter[];
  body: RequestBody | undefined;
  /** The schemas that `parameters` and `body` refer to, as `#/$defs/<name>`. */
  definitions: Dictionary;
  /** Any one of these sets of schemes will do. Undefined when the spec does not say. */
  security: string[][] | undefined;
}

export interface Api {
  operations: Operation[];
  /** Security schemes, by name. */
  schemes: Map<string, Dictionary>;
}

interface ApiSettings {
  spec: DocumentSource;
  overlays: DocumentSource[];
  whitelist: string[];
  blacklist: string[];
}

const METHODS = ['get', 'put', 'post', 'delete', 'options', 'head', 'patch'];

export async function readApi(settings: ApiSettings, read: ReadDocument, log: Log): Promise<Api> {
  const load = async ({ location, data }: DocumentSource): Promise<Dictionary> => {
    const document = data ?? (await read(location));
    if (!isDictionary(document)) throw new Error(`${location} does not hold a mapping.`);
    return document;
  };
  let spec = await load(settings.spec);
  for (const overlay of settings.overlays) {
    spec = (await import('./overlays.js')).applyOverlay(spec, await load(overlay), log);
  }
  if (!isDictionary(spec.paths)) throw new Error('Its spec has no `paths`. Is it an OpenAPI document?');

  const references = createRefResolver(spec, settings.spec.location, read);
  const { components, securityDefinitions } = references.root;
  const schemes = new Map<string, Dictionary>();
  const declared = dictionaryOf(dictionaryOf(components).securitySchemes ?? securityDefinitions);
  for (const [name, scheme] of Object.entries(declared)) schemes.set(name, await references.follow(scheme));
  const operations = await operationsOf(references, settings);
  if (operations.length === 0)
    log.warn('An API tool offers nothing: no operation has an `operationId` and passes its lists.');
  return { operations, schemes };
}

async function operationsOf(references: RefResolver, settings: ApiSettings): Promise<Operation[]> {
  const { root } = references;
  const isWanted = operationFilter(settings);
  const operations: Operation[] = [];
  for (const [path, node] of Object.entries(dictionaryOf(root.paths))) {
    const item = await references.follow(node);
    for (const key of Object.keys(item).filter((name) => METHODS.includes(name))) {
      const operation = await references.follow(item[key]);
      const { operationId: id, summary, description, security = root.security } = operation;
      const method = key.toUpperCase();
      if (!id || !isWanted([String(id), `${method}:${path}`])) continue;
      const forModels = dictionaryOf(operation['x-mcp']);
      const about = unique([summary, description].filter(Boolean)).join('\n\n') || `${method} ${path}`;
      operations.push({
        name: String(forModels.name ?? id),
        description: String(forModels.description ?? about),
        method,
        path,
        server: serverOf(root, operation.servers ?? item.servers ?? root.servers, settings.spec.location),
        security: Array.isArray(security) ? security.map((set) => Object.keys(dictionaryOf(set))) : undefined,
        ...(await inputsOf(references, { path, item, operation })),
      });
    }
  }
  return operations;
}

function operationFilter({ whitelist, blacklist }: ApiSettings): (names: string[]) => boolean {
  const keeps = whitelist.length > 0;
  const globs = (keeps ? whitelist : blacklist)
    .flatMap((entry) => entry.split(/,(?![^{]*\})/))
    .map((glob) => glob.trim().replace(/^\w+:/, (method) => method.toUpperCase()))
    .filter(Boolean);
  // With `bash`, a star spans slashes, so that `DELETE:*` means every path.
  const isListed = picomatch(globs, { bash: true, dot: true });
  return (names) => names.some((name) => isListed(name)) === keeps;
}

/** A relative server URL is resolved against the spec's URL, if the spec was fetched. */
function serverOf(root: Dictionary, servers: unknown, location: string): string | undefined {
  const { url, variables } = dictionaryOf(toList(servers)[0]);
  const address = String(url ?? swaggerServer(root, location)).replace(
    /\{([^{}]+)\}/g,
    (written, name: string) => String(dictionaryOf(dictionaryOf(variables)[name]).default ?? written),
  );
  if (isUrl(address)) return address;
  return isUrl(location) ? new URL(address, location).href : undefined;
}

function swaggerServer({ host, basePath = '/', schemes }: Dictionary, location: string): string {
  if (!host) return String(basePath);
  const offered = toList(schemes ?? (isUrl(location) ? location.split(':', 1) : 'https'));
  return `${offered.includes('https') ? 'https' : 'http'}://${host}${basePath}`;
}

const PARAMETER_LOCATIONS = ['path', 'query', 'header', 'cookie'];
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

/** Reads an operation's parameters and body, from OpenAPI 3 or Swagger 2. */
async function inputsOf(
  references: RefResolver,
  { path, item, operation }: { path: string; item: Dictionary; operation: Dictionary },
): Promise<Pick<Operation, 'parameters' | 'body' | 'definitions'>> {
  const { root, follow } = references;
  // Later entries win: the operation's parameters override the path's, which override undeclared placeholders.
  const listed = [
    ...pathParameterNames(path).map((name) => ({ name, in: 'path' })),
    ...toList(item.parameters),
    ...toList(operation.parameters),
  ];
  const followed = await Promise.all(listed.map((node) => follow(node)));
  const declared = [...new Map(followed.map((node) => [`${node.in}:${node.name}`, node])).values()];

  const schemas = schemaConverter(references);
  const parameters: Parameter[] = [];
  for (const node of declared) {
    const [name, place] = [String(node.name), String(node.in)];
    if (!PARAMETER_LOCATIONS.includes(place) || (place === 'header' && RESERVED_HEADER.test(name))) continue;
    const [media] = Object.values(dictionaryOf(node.content));
    const schema = await convertInput(schemas, node.schema ?? dictionaryOf(media).schema ?? node, node);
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

const convertInput = (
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
  if (whole) return { ...whole, content: { [preferredMediaType(consumes)]: { schema: whole.schema } } };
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

const preferredMediaType = (types: string[]): string =>
  PREFERRED_MEDIA.flatMap((pattern) => types.filter((type) => pattern.test(type)))[0] ?? 'application/json';

async function bodyOf(schemas: SchemaConverter, body: Dictionary): Promise<RequestBody | undefined> {
  const content = dictionaryOf(body.content);
  const types = Object.keys(content);
  if (types.length === 0) return undefined;
  const mediaType = preferredMediaType(types);
  const { schema } = dictionaryOf(content[mediaType] ?? Object.values(content)[0]);
  return { mediaType, required: body.required === true, schema: await convertInput(schemas, schema, body) };
}

/** From a spec, its overlays and its lists to the operations that are left. */
import picomatch from 'picomatch';
import { isUrl } from '../../../config/sources.js';
import type { Log } from '../../../lib/util/log.js';
import { isDictionary, toList, unique, type Dictionary } from '../../../lib/util/values.js';
import { dictionaryOf, referencesOf, type ReadDocument, type References, type Source } from './documents.js';
import { inputsOf } from './inputs.js';
import type { Api, Operation } from './types.js';

export interface Recipe {
  spec: Source;
  overlays: Source[];
  whitelist: string[];
  blacklist: string[];
}

const METHODS = ['get', 'put', 'post', 'delete', 'options', 'head', 'patch'];

export async function readApi(recipe: Recipe, read: ReadDocument, log: Log): Promise<Api> {
  const load = async ({ location, data }: Source): Promise<Dictionary> => {
    const document = data ?? (await read(location));
    if (!isDictionary(document)) throw new Error(`${location} does not hold a mapping.`);
    return document;
  };
  let spec = await load(recipe.spec);
  for (const overlay of recipe.overlays) {
    spec = (await import('./overlays.js')).withOverlay(spec, await load(overlay), log);
  }
  if (!isDictionary(spec.paths)) throw new Error('Its spec has no `paths`. Is it an OpenAPI document?');

  const references = referencesOf(spec, recipe.spec.location, read);
  const { components, securityDefinitions } = references.root;
  const schemes = new Map<string, Dictionary>();
  const declared = dictionaryOf(dictionaryOf(components).securitySchemes ?? securityDefinitions);
  for (const [name, scheme] of Object.entries(declared)) schemes.set(name, await references.follow(scheme));
  const operations = await operationsOf(references, recipe);
  if (operations.length === 0)
    log.warn('An API tool offers nothing: no operation has an `operationId` and passes its lists.');
  return { operations, schemes };
}

async function operationsOf(references: References, recipe: Recipe): Promise<Operation[]> {
  const { root } = references;
  const isWanted = operationFilter(recipe);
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
        server: serverOf(root, operation.servers ?? item.servers ?? root.servers, recipe.spec.location),
        security: Array.isArray(security) ? security.map((set) => Object.keys(dictionaryOf(set))) : undefined,
        ...(await inputsOf(references, { path, item, operation })),
      });
    }
  }
  return operations;
}

function operationFilter({ whitelist, blacklist }: Recipe): (names: string[]) => boolean {
  const keeps = whitelist.length > 0;
  const globs = (keeps ? whitelist : blacklist)
    .flatMap((entry) => entry.split(/,(?![^{]*\})/))
    .map((glob) => glob.trim().replace(/^\w+:/, (method) => method.toUpperCase()))
    .filter(Boolean);
  // With `bash`, a star spans slashes, so that `DELETE:*` means every path.
  const isListed = picomatch(globs, { bash: true, dot: true });
  return (names) => names.some((name) => isListed(name)) === keeps;
}

/** A relative address counts from the URL of the spec, if it came from one. */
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

/** Parses the documents of a spec, and follows the `$ref`s between them. */
import { unescape } from 'node:querystring';
import { parse } from 'yaml';
import { isUrl, resolveLocation } from '../../../config/sources.js';
import { isDictionary, messageOf, parseJson, type Dictionary } from '../../../lib/util/values.js';

export interface DocumentSource {
  /** The document's path or URL. For inline `data`, that of the config file. */
  location: string;
  data?: Dictionary;
}

/** The parsed document at a path or URL. The result is shared, and must not be changed. */
export type ReadDocument = (location: string) => Promise<unknown>;

export interface RefResolver {
  /** The spec. Here and in the results of `target` and `follow`, every `$ref` is absolute. */
  root: Dictionary;
  target(reference: string): Promise<unknown>;
  /** `node` itself, or the end of its chain of references. */
  follow(node: unknown): Promise<Dictionary>;
}

export const dictionaryOf = (value: unknown): Dictionary => (isDictionary(value) ? value : {});

export function parseDocument(text: string, location: string): unknown {
  try {
    return parseJson(text) ?? parse(text, { merge: true, uniqueKeys: false, logLevel: 'error' });
  } catch (error) {
    const [reason] = messageOf(error).split(/:?\n/);
    throw new Error(`${location} is neither JSON nor YAML: ${reason}`, { cause: error });
  }
}

/** Another document is read only when a reference to it is followed. */
export function createRefResolver(spec: Dictionary, location: string, read: ReadDocument): RefResolver {
  const root = dictionaryOf(makeRefsAbsolute(spec, location));
  const documents = new Map<string, unknown>([[location, root]]);

  async function target(reference: string): Promise<unknown> {
    const split = reference.lastIndexOf('#');
    const file = reference.slice(0, split);
    if (!documents.has(file)) documents.set(file, makeRefsAbsolute(await read(file), file));
    const [anchor, ...keys] = unescape(reference.slice(split + 1)).split('/');
    const found = keys.reduce(childAt, anchor ? undefined : documents.get(file));
    if (found === undefined) throw new Error(`The $ref ${reference} points to nothing.`);
    return found;
  }

  async function follow(node: unknown, via: string[] = []): Promise<Dictionary> {
    const { $ref, ...own } = dictionaryOf(node);
    if (typeof $ref !== 'string') return own;
    if (via.includes($ref)) throw new Error(`The $ref ${$ref} points to itself.`);
    return { ...(await follow(await target($ref), [...via, $ref])), ...own };
  }

  return { root, target, follow };
}

function childAt(node: unknown, escaped: string): unknown {
  const key = escaped.replaceAll('~1', '/').replaceAll('~0', '~');
  return typeof node === 'object' && node && Object.hasOwn(node, key) ? Reflect.get(node, key) : undefined;
}

function makeRefsAbsolute(node: unknown, location: string): unknown {
  if (Array.isArray(node)) return node.map((item) => makeRefsAbsolute(item, location));
  if (!isDictionary(node)) return node;
  const entries = Object.entries(node).map(([key, value]) => [
    key,
    key === '$ref' && typeof value === 'string'
      ? toAbsoluteRef(value, location)
      : makeRefsAbsolute(value, location),
  ]);
  return Object.fromEntries(entries);
}

function toAbsoluteRef(reference: string, from: string): string {
  const [file = '', pointer = ''] = reference.split('#');
  if (!file) return `${from}#${pointer}`;
  if (isUrl(file)) return `${file}#${pointer}`;
  if (!isUrl(from)) return `${resolveLocation(unescape(file), from)}#${pointer}`;
  // A document from the network may not refer to local files.
  const url = URL.canParse(file, from) ? new URL(file, from).href : '';
  return isUrl(url) ? `${url}#${pointer}` : `${from}#${file}`;
}

/** Parses the documents of a spec, and follows the references among them. */
import { unescape } from 'node:querystring';
import { parse } from 'yaml';
import { isUrl, locate } from '../../../config/sources.js';
import { isDictionary, messageOf, parseJson, type Dictionary } from '../../../lib/util/values.js';

export interface Source {
  /** Its path or URL, or that of the file in which `data` is written. */
  location: string;
  data?: Dictionary;
}

/** The parsed document at a path or URL. The result is shared, and must not be changed. */
export type ReadDocument = (location: string) => Promise<unknown>;

export interface References {
  /** Every `$ref` in it, and in what the functions give, names its document in full. */
  root: Dictionary;
  target(reference: string): Promise<unknown>;
  /** `node` itself, or what its chain of references ends in. */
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

/** Other documents are read only once something in use refers to them. */
export function referencesOf(spec: Dictionary, location: string, read: ReadDocument): References {
  const root = dictionaryOf(anchored(spec, location));
  const documents = new Map<string, unknown>([[location, root]]);

  async function target(reference: string): Promise<unknown> {
    const split = reference.lastIndexOf('#');
    const file = reference.slice(0, split);
    if (!documents.has(file)) documents.set(file, anchored(await read(file), file));
    const [anchor, ...keys] = unescape(reference.slice(split + 1)).split('/');
    const found = keys.reduce(member, anchor ? undefined : documents.get(file));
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

function member(node: unknown, escaped: string): unknown {
  const key = escaped.replaceAll('~1', '/').replaceAll('~0', '~');
  return typeof node === 'object' && node && Object.hasOwn(node, key) ? Reflect.get(node, key) : undefined;
}

function anchored(node: unknown, location: string): unknown {
  if (Array.isArray(node)) return node.map((item) => anchored(item, location));
  if (!isDictionary(node)) return node;
  const entries = Object.entries(node).map(([key, value]) => [
    key,
    key === '$ref' && typeof value === 'string' ? inFull(value, location) : anchored(value, location),
  ]);
  return Object.fromEntries(entries);
}

function inFull(reference: string, from: string): string {
  const [file = '', pointer = ''] = reference.split('#');
  if (!file) return `${from}#${pointer}`;
  if (isUrl(file)) return `${file}#${pointer}`;
  if (!isUrl(from)) return `${locate(unescape(file), from)}#${pointer}`;
  // A document from the network names nothing on this machine.
  const url = URL.canParse(file, from) ? new URL(file, from).href : '';
  return isUrl(url) ? `${url}#${pointer}` : `${from}#${file}`;
}

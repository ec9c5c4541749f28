/** Builds an operation's input schema, and its HTTP request from a call's arguments and the config's credentials. */
import { basicAuthorization } from '../../../lib/http/http.js';
import {
  fieldText,
  fillPathParameters,
  queryPairs,
  resolveUnderBase,
  withQuery,
  type QueryPair,
} from '../../../lib/http/urls.js';
import { isDictionary, toList, unique, type Dictionary } from '../../../lib/util/values.js';
import type { HttpRequest } from '../http-responses.js';
import type { Api, Operation, Parameter, ParameterKey } from './api.js';

export function buildApiRequest(
  { method, path, parameters, body }: Operation,
  server: string,
  args: Dictionary,
  credentials: Credential[],
): HttpRequest & { headers: Headers } {
  const valueOf = ({ name }: Parameter): unknown =>
    (Object.hasOwn(args, name) ? args[name] : undefined) ?? undefined;
  const pairsIn = (place: string): QueryPair[] => [
    ...parameters
      .filter((parameter) => parameter.place === place && valueOf(parameter) !== undefined)
      .filter((parameter) => !credentials.some((credential) => isSameParameter(credential, parameter)))
      .flatMap((parameter) => pairsOf(parameter, valueOf(parameter))),
    ...credentials
      .filter((credential) => credential.place === place)
      .map(({ name, value }): QueryPair => [name, value]),
  ];

  const inPath = parameters.filter(({ place }) => place === 'path');
  const filled = fillPathParameters(
    path,
    new Map(inPath.map((parameter) => [parameter.name, itemsOf(valueOf(parameter))])),
  );
  const url = withQuery(resolveUnderBase(server, filled), pairsIn('query'));
  const headers = headersOf(pairsIn('header'), pairsIn('cookie'));
  const { requestBody } = args;
  if (!body || requestBody === undefined) return { method, url, headers };

  const form = isDictionary(requestBody) && formOf(body.mediaType, requestBody);
  if (form) return { method, url, headers, body: form };
  headers.set('content-type', body.mediaType);
  const text = body.mediaType.includes('json') ? JSON.stringify(requestBody) : fieldText(requestBody);
  return { method, url, headers, body: text };
}

const itemsOf = (value: unknown): string[] =>
  (isDictionary(value) ? Object.entries(value).flat() : toList(value)).map(fieldText);

function pairsOf({ name, style }: Parameter, value: unknown): QueryPair[] {
  if (style === 'json') return [[name, JSON.stringify(value)]];
  if (style === 'deep') return deepPairs(name, value);
  if (style === 'explode') return queryPairs(isDictionary(value) ? value : { [name]: value });
  return [[name, itemsOf(value).join(style.separator)]];
}

const deepPairs = (name: string, value: unknown): QueryPair[] =>
  isDictionary(value)
    ? Object.entries(value).flatMap(([key, member]) => deepPairs(`${name}[${key}]`, member))
    : queryPairs({ [name]: value });

function headersOf(pairs: QueryPair[], cookies: QueryPair[]): Headers {
  const [broken] = pairs.find(([, value]) => /[\r\n]/.test(value)) ?? [];
  if (broken) throw new Error(`The value of the header "${broken}" has a line break.`);
  const headers = new Headers(pairs);
  const cookie = cookies.map(([name, value]) => `${name}=${cookieValue(value)}`).join('; ');
  if (cookie) headers.set('cookie', cookie);
  return headers;
}

/** Encodes only what a cookie cannot hold, since not every server decodes a session key's `=` or `/`. */
const cookieValue = (text: string): string =>
  text.toWellFormed().replace(/[^!-~]|[",;\\]/gu, encodeURIComponent);

function formOf(mediaType: string, fields: Dictionary): URLSearchParams | FormData | undefined {
  if (mediaType.includes('x-www-form-urlencoded')) return new URLSearchParams(queryPairs(fields));
  if (!mediaType.startsWith('multipart/form-data')) return undefined;
  const form = new FormData();
  for (const [name, value] of queryPairs(fields)) form.append(name, value);
  return form;
}

const isSameParameter = (a: ParameterKey, b: ParameterKey): boolean =>
  a.place === b.place && a.name.toLowerCase() === b.name.toLowerCase();

/** The tool's input schema: the parameters by name, and `requestBody`. Parameters that the config sets are left out. */
export function argumentsSchema(
  { parameters, body, definitions }: Operation,
  preset: ParameterKey[],
): Dictionary {
  const unset = parameters.filter((parameter) => !preset.some((key) => isSameParameter(key, parameter)));
  const inputs = [...unset, ...(body ? [{ ...body, name: 'requestBody' }] : [])];
  return {
    type: 'object',
    properties: Object.fromEntries(inputs.map(({ name, schema }) => [name, schema])),
    required: unique(inputs.filter(({ required }) => required).map(({ name }) => name)),
    ...(Object.keys(definitions).length > 0 && { $defs: definitions }),
  };
}

interface Credential extends ParameterKey {
  value: string;
}

interface GivenCredentials {
  key?: string;
  /** The scheme that `key` is for. If unset, `key` is for every scheme without an entry in `byScheme`. */
  keyScheme?: string;
  byScheme?: Record<string, string>;
}

export function credentialsByScheme(
  schemes: Api['schemes'],
  { key, keyScheme, byScheme = {} }: GivenCredentials,
): Map<string, string> {
  const known = [...schemes.keys()];
  if (key && known.length === 0) {
    throw new Error('Its spec has no security scheme for `apiKey`. Send the key through `headers`.');
  }
  const unknown = [keyScheme, ...Object.keys(byScheme)].find((name) => name && !schemes.has(name));
  if (unknown)
    throw new Error(`Its spec has no security scheme "${unknown}". It has: ${known.join(', ') || 'none'}.`);
  const given = known.map((name): [string, string] => {
    const takesKey = !keyScheme || keyScheme === name;
    return [name, (byScheme[name] || (takesKey && key) || '').trim()];
  });
  return new Map(given.filter(([, secret]) => secret));
}

/** The credentials for the first security requirement that can be met. With none listed, any one scheme is used. */
export function credentialsFor(
  { security }: Operation,
  schemes: Api['schemes'],
  available: Map<string, string>,
): Credential[] {
  const sets = security ?? [...available.keys()].map((name) => [name]);
  const met = sets.find((names) => names.length > 0 && names.every((name) => available.has(name))) ?? [];
  return met.map((name) => credentialOf(schemes.get(name) ?? {}, available.get(name) ?? ''));
}

function credentialOf({ type, scheme = type, name, in: place }: Dictionary, secret: string): Credential {
  if (type === 'apiKey') return { name: String(name), place: String(place), value: secret };
  const isBasic = String(scheme).toLowerCase() === 'basic';
  return {
    name: 'Authorization',
    place: 'header',
    value: isBasic ? basicAuthorization(secret) : `Bearer ${secret}`,
  };
}

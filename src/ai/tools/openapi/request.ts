/** Turns a call's arguments into the request that the spec describes. */
import { isDictionary, toList, type Dictionary } from '../../../lib/util/values.js';
import {
  addressUnder,
  fieldText,
  fillPath,
  queryPairs,
  withQuery,
  type Pair,
} from '../../../lib/http/urls.js';
import { isSameSlot } from './arguments.js';
import type { Credential } from './security.js';
import type { Operation, Parameter } from './types.js';

export interface ApiRequest {
  method: string;
  url: string;
  headers: Headers;
  body?: string | URLSearchParams | FormData;
}

export function requestFor(
  { method, path, parameters, body }: Operation,
  server: string,
  args: Dictionary,
  credentials: Credential[],
): ApiRequest {
  const valueOf = ({ name }: Parameter): unknown =>
    (Object.hasOwn(args, name) ? args[name] : undefined) ?? undefined;
  const pairsIn = (place: string): Pair[] => [
    ...parameters
      .filter((parameter) => parameter.place === place && valueOf(parameter) !== undefined)
      .filter((parameter) => !credentials.some((credential) => isSameSlot(credential, parameter)))
      .flatMap((parameter) => pairsOf(parameter, valueOf(parameter))),
    ...credentials
      .filter((credential) => credential.place === place)
      .map(({ name, value }): Pair => [name, value]),
  ];

  const inPath = parameters.filter(({ place }) => place === 'path');
  const filled = fillPath(
    path,
    new Map(inPath.map((parameter) => [parameter.name, itemsOf(valueOf(parameter))])),
  );
  const url = withQuery(addressUnder(server, filled), pairsIn('query'));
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

function pairsOf({ name, style }: Parameter, value: unknown): Pair[] {
  if (style === 'json') return [[name, JSON.stringify(value)]];
  if (style === 'deep') return deepPairs(name, value);
  if (style === 'explode') return queryPairs(isDictionary(value) ? value : { [name]: value });
  return [[name, itemsOf(value).join(style.separator)]];
}

const deepPairs = (name: string, value: unknown): Pair[] =>
  isDictionary(value)
    ? Object.entries(value).flatMap(([key, member]) => deepPairs(`${name}[${key}]`, member))
    : queryPairs({ [name]: value });

function headersOf(pairs: Pair[], cookies: Pair[]): Headers {
  const [broken] = pairs.find(([, value]) => /[\r\n]/.test(value)) ?? [];
  if (broken) throw new Error(`The value of the header "${broken}" has a line break.`);
  const headers = new Headers(pairs);
  const jar = cookies.map(([name, value]) => `${name}=${cookieValue(value)}`);
  if (jar.length > 0) headers.set('cookie', jar.join('; '));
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

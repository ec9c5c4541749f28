/** Reads the bodies and errors of HTTP responses, for the steps and tools that call a server. */
import { hostOf } from '../../lib/http/http.js';
import type { Secrets } from '../../lib/os/secrets.js';
import { decodeText, oneLine, truncate } from '../../lib/util/text.js';
import { parseJson } from '../../lib/util/values.js';

const EXCERPT_LENGTH = 2000;
const JSON_TYPE = /^[^;]*[/+]json\s*(;|$)/i;
const LATIN_CHARSET = /charset="?(iso-8859-1|latin1|windows-1252)\b(?!\d)/i;

export interface HttpRequest {
  method: string;
  url: string;
  headers?: Headers;
  /** A string is sent as JSON, unless the headers name another content type. */
  body?: string | URLSearchParams | FormData;
}

export interface ResponseBody {
  /** Parsed, if it is JSON. */
  value: unknown;
  text: string;
}

/** A response whose status is not 2xx. */
export class StatusError extends Error {
  constructor(
    message: string,
    readonly status: number,
    readonly excerpt: string,
  ) {
    super(message);
  }
}

const excerptOf = (text: string, secrets: Secrets): string =>
  truncate(oneLine(secrets.mask(text)), EXCERPT_LENGTH);

export async function readText(response: Response): Promise<string> {
  const bytes = Buffer.from(await response.arrayBuffer());
  const isLatin = LATIN_CHARSET.test(response.headers.get('content-type') ?? '');
  return isLatin ? new TextDecoder('windows-1252').decode(bytes) : decodeText(bytes);
}

/** Throws when the content type is JSON but the body is not, since the body was then cut off or damaged. */
export async function readBody(response: Response, secrets: Secrets): Promise<ResponseBody> {
  const text = await readText(response);
  const value = parseJson(text);
  if (value !== undefined) return { value, text };
  if (text.trim() && JSON_TYPE.test(response.headers.get('content-type') ?? '')) {
    throw new Error(`${hostOf(response.url)} answered with invalid JSON: ${excerptOf(text, secrets)}`);
  }
  return { value: text, text };
}

export async function statusError(response: Response, secrets: Secrets): Promise<StatusError> {
  const { status, statusText, url } = response;
  // The status is the cause, even when the body that explains it cannot be read.
  const excerpt = excerptOf(await readText(response).catch(() => ''), secrets);
  const answer = `${hostOf(url)} answered HTTP ${status} ${statusText}`.trim();
  return new StatusError(excerpt ? `${answer}: ${excerpt}` : `${answer}.`, status, excerpt);
}

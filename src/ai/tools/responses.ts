import { decodeText, oneLine, truncate } from '../../lib/util/text.js';
import { parseJson } from '../../lib/util/values.js';
import { hostOf } from '../../lib/http/http.js';
import type { Secrets } from '../../lib/os/secrets.js';

const EXCERPT_LENGTH = 2000;
const JSON_TYPE = /^[^;]*[/+]json\s*(;|$)/i;
const LATIN_CHARSET = /charset="?(iso-8859-1|latin1|windows-1252)\b(?!\d)/i;

export interface Body {
  /** Parsed, if it is JSON. */
  value: unknown;
  text: string;
}

/** An answer that is not 2xx. */
export class StatusError extends Error {
  constructor(
    message: string,
    readonly status: number,
    readonly excerpt: string,
  ) {
    super(message);
  }
}

const quoteOf = (text: string, secrets: Secrets): string =>
  truncate(oneLine(secrets.mask(text)), EXCERPT_LENGTH);

export async function readText(response: Response): Promise<string> {
  const bytes = Buffer.from(await response.arrayBuffer());
  const isLatin = LATIN_CHARSET.test(response.headers.get('content-type') ?? '');
  return isLatin ? new TextDecoder('windows-1252').decode(bytes) : decodeText(bytes);
}

/** What claims to be JSON and is not has been cut off or mangled, and must not pass for a result. */
export async function readBody(response: Response, secrets: Secrets): Promise<Body> {
  const text = await readText(response);
  const value = parseJson(text);
  if (value !== undefined) return { value, text };
  if (text.trim() && JSON_TYPE.test(response.headers.get('content-type') ?? '')) {
    throw new Error(`${hostOf(response.url)} answered with invalid JSON: ${quoteOf(text, secrets)}`);
  }
  return { value: text, text };
}

export async function statusError(response: Response, secrets: Secrets): Promise<StatusError> {
  const { status, statusText, url } = response;
  // The status is the cause, even when the body that explains it cannot be read.
  const excerpt = quoteOf(await readText(response).catch(() => ''), secrets);
  const answer = `${hostOf(url)} answered HTTP ${status} ${statusText}`.trim();
  return new StatusError(excerpt ? `${answer}: ${excerpt}` : `${answer}.`, status, excerpt);
}

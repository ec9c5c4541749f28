import * as k from '../config/keys.js';
import { headers, httpAuth, rateLimit, transformKeys } from '../config/tool-keys.js';

export const keys = k.shape(
  {
    url: k.liquid('What to fetch.'),
    base_url: k.liquid('Instead of `url`, with `path`.'),
    path: k.liquid('Added to `base_url`.'),
    params: k.mapOf(k.liquid(), 'Values for each `{name}` in the path.'),
    query: k.dictionary('Query parameters. Strings are Liquid.'),
    method: k.text('The HTTP method.', { default: 'GET' }),
    headers,
    body: k.anything('Text, or data to send as JSON. Strings are Liquid.'),
    output_file: k.liquid('Saves the response here.'),
    skip_if_exists: k.flag('Reuses an `output_file` that is there.', { default: true }),
    auth: httpAuth,
    rate_limit: rateLimit,
    timeout: k.duration('ms', 'How long the request may take.', { default: 30_000 }),
    ...transformKeys,
  },
  { description: 'Fetches from an HTTP API.' },
);

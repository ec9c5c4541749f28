import * as k from '../config/keys.js';
import { headers, transformKeys } from '../config/tool-keys.js';

export const keys = k.shape(
  {
    url: k.liquid('Where to send it.'),
    body: k.either(k.liquid('JSON. Other text is sent as `{"message": text}`.'), k.dictionary()),
    method: k.text('The HTTP method.', { default: 'POST' }),
    headers,
    metadata: k.dictionary('A variable for the templates.'),
    timeout: k.duration('ms', 'How long the request may take.', { default: 30_000 }),
    ...transformKeys,
  },
  { description: 'Sends JSON to a webhook.', required: ['url', 'body'] },
);

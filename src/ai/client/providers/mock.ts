import { NO_USAGE } from '../../../lib/domain/usage.js';
import type { Adapter } from '../adapter.js';
import { smallestValue } from '../schema/smallest-value.js';

export const connect = (): Adapter => ({
  maxOutputTokens: 0,
  isFree: true,
  nativeFormat: (schema) => ({ schema, restore: (value) => value }),
  send: async ({ schema }) => ({
    text: schema ? JSON.stringify(smallestValue(schema)) : 'This is a mock reply. No model was asked.',
    toolCalls: [],
    stop: 'done',
    wasStreamed: true,
    usage: NO_USAGE,
  }),
});

import { isDeepStrictEqual } from 'node:util';
import { truncate } from '../../lib/util/text.js';
import { messageOf } from '../../lib/util/values.js';
import { schemaViolations } from '../../lib/os/json-schema.js';
import type { Received } from './caller.js';
import { jsonCandidates } from './reply-json.js';
import { ModelError, type ReplyFormat } from './types.js';

export type Checked = { text: string; value?: unknown } | { problem: string; isEmpty: boolean };

export async function checkReply(received: Received, format: ReplyFormat | undefined): Promise<Checked> {
  const text = received.reply.text.trim();
  if (!text) return { problem: 'it is empty', isEmpty: true };
  if (!format) return { text };

  let problem: string | undefined;
  for (const candidate of jsonCandidates(text)) {
    const value = received.format ? received.format.restore(candidate) : candidate;
    const violations = await violationsOf(value, format);
    if (violations.length === 0) {
      return { text: isDeepStrictEqual(value, candidate) ? text : JSON.stringify(value), value };
    }
    problem ??= truncate(violations.join('; '), 2000);
  }
  return { problem: problem ?? 'it holds no complete, well-formed JSON', isEmpty: false };
}

async function violationsOf(value: unknown, { schema, violations }: ReplyFormat): Promise<string[]> {
  try {
    return await (violations ? violations(value) : schemaViolations(schema, value));
  } catch (error) {
    const message = `The reply cannot be checked against the schema: ${messageOf(error)}`;
    throw new ModelError('bad-request', message, "Correct the step's schema.");
  }
}

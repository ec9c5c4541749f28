import { createHash } from 'node:crypto';
import { untilAborted } from '../../lib/util/deadline.js';
import { estimateTokens } from '../../lib/util/text.js';
import type { Turn } from './adapter.js';

/** A shorter prefix saves too little to be worth a wait. */
const MIN_PREFIX_TOKENS = 4000;
const MAX_HOLD_MS = 3000;

const NOTHING_TO_OPEN = (): void => undefined;

/** Holds requests back until the first one with the same prefix has put it in the provider's cache. */
export class CacheGate {
  readonly #opened = new Map<string, Promise<void>>();

  /** Resolves, once the request may go, to a function to call when its response begins or it fails. */
  async pass({ system, tools, schema, messages: [first] }: Turn, signal: AbortSignal): Promise<() => void> {
    const prefix = (first?.role === 'user' && first.prefix) || '';
    if (estimateTokens(prefix) <= MIN_PREFIX_TOKENS) return NOTHING_TO_OPEN;

    const key = createHash('sha256')
      .update(JSON.stringify([system, tools, schema]))
      .update(prefix)
      .digest('hex');
    const opened = this.#opened.get(key);
    if (opened) return untilAborted(opened, signal).then(() => NOTHING_TO_OPEN);

    let open = NOTHING_TO_OPEN;
    this.#opened.set(key, new Promise((resolve) => (open = resolve)));
    setTimeout(open, MAX_HOLD_MS).unref();
    return open;
  }
}

import { MAX_TIMER_MS } from '../lib/util/clock.js';
import type { Key } from './keys.js';

const MILLISECONDS = { ms: 1, s: 1000, m: 60_000, h: 3_600_000 };

type Unit = keyof typeof MILLISECONDS;
type DurationKey = Pick<Key, 'x-unit' | 'x-guess-unit'>;

/**
 * The unit of a bare number. Existing configs confuse seconds and milliseconds, so with `x-guess-unit` the size of
 * the number decides: no command is meant to run for hours.
 */
export function unitOf(amount: number, key: DurationKey): 's' | 'ms' {
  const declared = key['x-unit'] ?? 'ms';
  if (!key['x-guess-unit'] || amount === 0) return declared;
  return amount < (declared === 's' ? 10_000 : 1000) ? 's' : 'ms';
}

/** Undefined for a duration that is unset or empty. */
export function toMilliseconds(
  value: number | string | undefined,
  key: DurationKey = {},
): number | undefined {
  if (value === undefined || value === '') return undefined;
  const [, digits, unit] = /^\s*(\d+(?:\.\d+)?)\s*(ms|s|m|h)?\s*$/.exec(String(value)) ?? [];
  if (!digits) throw new Error(`"${value}" is not a duration. Write one such as 500ms, 30s, 5m or 1h.`);
  const amount = Number(digits);
  return Math.min(MAX_TIMER_MS, Math.round(amount * MILLISECONDS[(unit as Unit) ?? unitOf(amount, key)]));
}

import { Tokenizer, TypeGuards } from 'liquidjs';
import { plural } from '../../../lib/util/text.js';
import { LimitError } from './limits.js';

const MAX_RANGE = 1_000_000;

export const RANGE_END_FILTER = '__range_end';

export function rangeEnd(end: unknown, start: unknown): unknown {
  const [from, to] = [Number(start), Number(end)];
  // Beyond the safe integers, adding one changes nothing, and the range would never end.
  if (to - from >= MAX_RANGE || (from <= to && Math.max(-from, to) >= Number.MAX_SAFE_INTEGER)) {
    throw new LimitError(
      `The range (${from}..${to}) is too long a list. It can have ${plural(MAX_RANGE, 'number')}.`,
    );
  }
  return end;
}

/** LiquidJS builds a range whole, and has no hook for it. So the end of each is made to pass through `rangeEnd`. */
export function guardRanges(): void {
  const { readGroupOrRange } = Tokenizer.prototype;
  Tokenizer.prototype.readGroupOrRange = function () {
    const token = readGroupOrRange.call(this);
    if (TypeGuards.isRangeToken(token)) {
      const guarded = `${token.rhs.getText()} | ${RANGE_END_FILTER}: ${token.lhs.getText()}`;
      token.rhs = new Tokenizer(guarded).readFilteredValue();
    }
    return token;
  };
}

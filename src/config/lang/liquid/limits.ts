/** The limits of one render. LiquidJS counts the time and what its own filters create; this file checks the rest. */
import { Tokenizer, TypeGuards, type Context } from 'liquidjs';
import { plural } from '../../../lib/util/text.js';

/** The limit for any one string, and for the total that the standard filters create. */
export const MAX_CHARACTERS = 100_000_000;
export const MAX_RENDER_MS = 30_000;
export const MAX_SEARCH_MS = 2000;
export const MAX_PARTIALS = 10_000;
/** The rough overhead of a segment or a list item, so that empty ones count against the limit too. */
export const ITEM_COST = 32;

/** Its message is ready for users. `toTemplateError` only adds the line. */
export class LimitError extends Error {}

export const TOO_MUCH_TEXT =
  `The template builds too much text: over ${plural(MAX_CHARACTERS, 'character')}. ` +
  'Look for a value that grows in a loop.';

export function checkLength(length: number): void {
  if (length > MAX_CHARACTERS) throw new LimitError(TOO_MUCH_TEXT);
}

/** Counts an item at its printed size. A list that is pushed into itself takes no memory, but prints twice as long. */
export function countItem(item: unknown, context: Context): void {
  context.memoryLimit.use(typeof item === 'string' ? item.length : ITEM_COST);
  if (Array.isArray(item)) for (const inner of item) countItem(inner, context);
}

const MAX_RANGE = 1_000_000;

export const RANGE_END_FILTER = '__range_end';

export function checkRangeEnd(end: unknown, start: unknown): unknown {
  const [from, to] = [Number(start), Number(end)];
  // Beyond the safe integers, adding one changes nothing, and the range would never end.
  if (to - from >= MAX_RANGE || (from <= to && Math.max(-from, to) >= Number.MAX_SAFE_INTEGER)) {
    throw new LimitError(
      `The range (${from}..${to}) is too long a list. It can have ${plural(MAX_RANGE, 'number')}.`,
    );
  }
  return end;
}

/** LiquidJS builds a whole range in memory, with no hook. This patch sends each range through `checkRangeEnd`. */
export function limitRanges(): void {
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

/** What one rendering may take. LiquidJS counts the time and what its own filters make; the rest is checked here. */
import type { Context } from 'liquidjs';
import { plural } from '../../../lib/util/text.js';

/** For any one text, and for all that the standard filters make together. */
export const MAX_CHARACTERS = 100_000_000;
export const MAX_RENDER_MS = 30_000;
export const MAX_SEARCH_MS = 2000;
export const MAX_PARTIALS = 10_000;
/** Roughly what a piece of output or an item weighs besides its text, so that empty ones meet the limit too. */
export const ITEM_COST = 32;

/** Has no line yet, and needs no rewording. */
export class LimitError extends Error {}

export const TOO_MUCH_TEXT =
  `The template builds too much text: over ${plural(MAX_CHARACTERS, 'character')}. ` +
  'Look for a value that grows in a loop.';

export function checkLength(length: number): void {
  if (length > MAX_CHARACTERS) throw new LimitError(TOO_MUCH_TEXT);
}

/** Counts an item as it would print. A list that is put into itself takes no room, yet doubles each time. */
export function countItem(item: unknown, context: Context): void {
  context.memoryLimit.use(typeof item === 'string' ? item.length : ITEM_COST);
  if (Array.isArray(item)) for (const inner of item) countItem(inner, context);
}

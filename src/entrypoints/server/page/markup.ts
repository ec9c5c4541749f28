/** Escaped HTML, and the dashboard's formats for numbers and times. */
import { entity } from '../../../lib/markdown/escape.js';
import { printable } from '../../../review/report/terminal-text.js';
import { formatDuration } from '../../../lib/util/deadline.js';

/** A symbol, so that no stored value can pass for markup. */
const SOURCE = Symbol('source');

export interface Markup {
  [SOURCE]: string;
}

export type MarkupContent = Markup | string | number | false | null | undefined | MarkupContent[];

/** A template tag for HTML. Escapes every value that is not `Markup`, for an element or a quoted attribute. */
export const markup = (parts: TemplateStringsArray, ...values: MarkupContent[]): Markup => ({
  [SOURCE]: String.raw({ raw: parts }, ...values.map(render)),
});

export function render(content: MarkupContent): string {
  if (content === undefined || content === null || content === false) return '';
  if (Array.isArray(content)) return content.map(render).join('');
  if (typeof content === 'object' && SOURCE in content) return content[SOURCE];
  return printable(String(content)).replace(/[&<>"']/g, entity);
}

export const MINUTE = 60_000;
export const HOUR = 60 * MINUTE;
export const DAY = 24 * HOUR;

const COMPACT = new Intl.NumberFormat('en-US', { notation: 'compact', maximumSignificantDigits: 3 });
const DATE = new Intl.DateTimeFormat('en-US', { month: 'short', day: 'numeric', timeZone: 'UTC' });

export const formatCount = (count: number): string => COMPACT.format(count);
export const formatDay = (time: number): string => DATE.format(time);
export const formatTime = (time: number): string => new Date(time).toISOString().slice(11, 16);
export const formatDateTime = (time: number): string => `${formatDay(time)}, ${formatTime(time)}`;

export const formatPercent = (share: number): string => `${Number((share * 100).toFixed(2))}%`;

export function formatLongDuration(ms: number): string {
  if (ms < MINUTE) return formatDuration(ms);
  return ms < HOUR ? `${Number((ms / MINUTE).toFixed(1))} min` : `${Number((ms / HOUR).toFixed(1))} h`;
}

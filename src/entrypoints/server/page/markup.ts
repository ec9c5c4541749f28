import { htmlEntity } from '../../../lib/markdown/escape.js';
import { printable } from '../../../review/report/terminal-text.js';

/** A symbol, so that no stored value can pass for markup. */
const SOURCE = Symbol('source');

export interface Markup {
  [SOURCE]: string;
}

export type Content = Markup | string | number | false | null | undefined | Content[];

/** A template tag for HTML. Escapes each value that is not `Markup`, for text or a quoted attribute. */
export const markup = (parts: TemplateStringsArray, ...values: Content[]): Markup => ({
  [SOURCE]: String.raw({ raw: parts }, ...values.map(render)),
});

export function render(content: Content): string {
  if (content === undefined || content === null || content === false) return '';
  if (Array.isArray(content)) return content.map(render).join('');
  if (typeof content === 'object' && SOURCE in content) return content[SOURCE];
  return printable(String(content)).replace(/[&<>"']/g, htmlEntity);
}

import type { Token } from 'markdown-it';
import { isHttpUrl } from '../../../../lib/util/text.js';
import { escapeHtml, type Mark, markOf, type Span } from './spans.js';

/** Each chunk that a link reaches into repeats the URL, and must have room left for text. */
const MAX_HREF_LENGTH = 2000;

export const BOLD = markOf('b');
const CODE = markOf('code');
const STYLES: Record<string, Mark> = { strong: BOLD, em: markOf('i'), s: markOf('s') };

/**
 * Telegram lets code take no style, and neither code nor a link be part of a link:
 * https://core.telegram.org/bots/api#formatting-options
 */
export function inlineSpans(tokens: Token[], outerStyles: Mark[] = []): Span[] {
  const spans: Span[] = [];
  const depths = new Map(outerStyles.map((style) => [style, 1]));
  const links: { target: string; mark?: Mark; firstSpan: number }[] = [];

  const currentLink = (): Mark | undefined => links.find(({ mark }) => mark)?.mark;

  function write(text: string): void {
    const link = currentLink();
    if (text) spans.push({ text, marks: link ? [...depths.keys(), link] : [...depths.keys()] });
  }

  function restyle(style: Mark, change: number): void {
    const depth = (depths.get(style) ?? 0) + change;
    if (depth > 0) depths.set(style, depth);
    else depths.delete(style);
  }

  function openLink(target: unknown): void {
    links.push({ target: String(target), mark: linkMark(String(target)), firstSpan: spans.length });
  }

  function closeLink(): void {
    const { target, mark, firstSpan } = links.at(-1)!;
    const label = spans.slice(firstSpan).reduce((all, { text }) => all + text, '');
    if (!label.trim()) write(target);
    else if (!mark && target && target !== label && target !== `mailto:${label}`) write(` (${target})`);
    links.pop();
  }

  function visit(token: Token): void {
    const style = STYLES[token.tag];
    if (style) return restyle(style, token.nesting);
    switch (token.type) {
      case 'link_open':
        return openLink(token.attrGet('href'));
      case 'link_close':
        return closeLink();
      case 'image':
        openLink(token.attrGet('src'));
        token.children?.forEach(visit);
        return closeLink();
      case 'softbreak':
      case 'hardbreak':
        return write('\n');
      case 'code_inline':
        if (currentLink()) write(token.content);
        else spans.push({ text: token.content, marks: [CODE] });
        return;
      default:
        return write(token.content);
    }
  }

  tokens.forEach(visit);
  return spans;
}

/** Web links only. A model may have written the text, and a `tg:` link can change a client's settings. */
function linkMark(url: string): Mark | undefined {
  const href = escapeHtml(url).replaceAll('"', '&quot;');
  if (!isHttpUrl(url) || href.length > MAX_HREF_LENGTH) return undefined;
  return { open: `<a href="${href}">`, close: '</a>', url };
}

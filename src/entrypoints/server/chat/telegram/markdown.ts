/** Converts Markdown to the formatting that Telegram supports. */
import markdownIt, { type Token } from 'markdown-it';
import { isHttpUrl } from '../../../../lib/util/text.js';
import { once } from '../../../../lib/util/values.js';
import { createTag, escapeHtml, spansToPlainText, type HtmlTag, type TextSpan } from './spans.js';

/** markdown-it drops content that is nested more deeply. */
const MAX_NESTING = 100;
const HORIZONTAL_RULE = '──────────';

const parser = once(() => {
  const markdown = markdownIt({ html: false, maxNesting: MAX_NESTING });
  // `createLinkTag` decides which targets become links, so that the others can be shown beside their labels.
  markdown.validateLink = () => true;
  return markdown;
});

export function markdownToSpans(markdown: string): TextSpan[] {
  const source = markdown.toWellFormed();
  const tokens = parser().parse(source, {});
  const isTooDeep = tokens.some(({ level }) => level >= MAX_NESTING - 1);
  return isTooDeep ? [{ text: source, tags: [] }] : blocksToSpans(tokens);
}

function blocksToSpans(tokens: Token[]): TextSpan[] {
  const spans: TextSpan[] = [];
  /** The next number of each list that is open, if it is numbered. */
  const lists: { next?: number }[] = [];
  /** Quotes cannot nest in Telegram, so only the outermost is shown. */
  const quotes: HtmlTag[] = [];
  let gap = '';
  let followsBullet = false;

  function writeBlock(content: TextSpan[], indent = ''): void {
    const quote = quotes.slice(0, 1);
    const previous = spans.at(-1);
    if (previous && gap) spans.push({ text: gap, tags: previous.tags[0] === quote[0] ? quote : [] });
    if (indent && !followsBullet) spans.push({ text: indent, tags: quote });
    for (const { text, tags } of content) if (text) spans.push({ text, tags: [...quote, ...tags] });
    gap = lists.length > 0 ? '\n' : '\n\n';
    followsBullet = false;
  }

  function writeCode(text: string, language?: string): void {
    if (followsBullet) gap = '\n';
    if (text.trim()) writeBlock([{ text: text.replace(/\n$/, ''), tags: [createCodeBlockTag(language)] }]);
  }

  function writeBullet(): void {
    const list = lists.at(-1)!;
    const bullet = list.next === undefined ? '•' : `${list.next++}.`;
    if (followsBullet) gap = '\n';
    writeBlock([{ text: `${'  '.repeat(lists.length - 1)}${bullet} `, tags: [] }]);
    gap = '';
    followsBullet = true;
  }

  for (let index = 0; index < tokens.length; index++) {
    const token = tokens[index]!;
    switch (token.type) {
      case 'inline': {
        const styles = tokens[index - 1]?.type === 'heading_open' ? [BOLD] : [];
        writeBlock(inlineToSpans(token.children ?? [], styles), '  '.repeat(lists.length));
        break;
      }
      case 'fence':
      case 'code_block':
        writeCode(token.content, token.info.trim().split(/\s/, 1)[0]);
        break;
      case 'table_open': {
        const first = index;
        while (tokens[index]!.type !== 'table_close') index++;
        writeCode(formatTable(tokens.slice(first, index)));
        break;
      }
      case 'hr':
        writeBlock([{ text: HORIZONTAL_RULE, tags: [] }]);
        break;
      case 'blockquote_open':
        quotes.push(createTag('blockquote'));
        break;
      case 'blockquote_close':
        quotes.pop();
        break;
      case 'bullet_list_open':
        lists.push({});
        break;
      case 'ordered_list_open':
        lists.push({ next: Number(token.attrGet('start') ?? 1) });
        break;
      case 'list_item_open':
        writeBullet();
        break;
      case 'bullet_list_close':
      case 'ordered_list_close':
        lists.pop();
        gap = lists.length > 0 ? '\n' : '\n\n';
        followsBullet = false;
        break;
    }
  }
  return spans;
}

const createCodeBlockTag = (language = ''): HtmlTag =>
  /^[\w+#.-]{1,40}$/.test(language)
    ? { open: `<pre><code class="language-${language}">`, close: '</code></pre>' }
    : createTag('pre');

/** A link that is split over messages repeats its URL in each, and each must still have room for text. */
const MAX_HREF_LENGTH = 2000;

const BOLD = createTag('b');
const CODE = createTag('code');
const STYLES: Record<string, HtmlTag> = { strong: BOLD, em: createTag('i'), s: createTag('s') };

/**
 * In Telegram, code cannot be styled, and a link cannot contain code or another link:
 * https://core.telegram.org/bots/api#formatting-options
 */
function inlineToSpans(tokens: Token[], outerStyles: HtmlTag[] = []): TextSpan[] {
  const spans: TextSpan[] = [];
  const depths = new Map(outerStyles.map((style) => [style, 1]));
  const links: { target: string; tag?: HtmlTag; firstSpan: number }[] = [];

  const currentLink = (): HtmlTag | undefined => links.find(({ tag }) => tag)?.tag;

  function write(text: string): void {
    const link = currentLink();
    if (text) spans.push({ text, tags: link ? [...depths.keys(), link] : [...depths.keys()] });
  }

  function restyle(style: HtmlTag, change: number): void {
    const depth = (depths.get(style) ?? 0) + change;
    if (depth > 0) depths.set(style, depth);
    else depths.delete(style);
  }

  function openLink(target: unknown): void {
    links.push({ target: String(target), tag: createLinkTag(String(target)), firstSpan: spans.length });
  }

  function closeLink(): void {
    const { target, tag, firstSpan } = links.at(-1)!;
    const label = spans.slice(firstSpan).reduce((all, { text }) => all + text, '');
    if (!label.trim()) write(target);
    else if (!tag && target && target !== label && target !== `mailto:${label}`) write(` (${target})`);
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
        else spans.push({ text: token.content, tags: [CODE] });
        return;
      default:
        return write(token.content);
    }
  }

  tokens.forEach(visit);
  return spans;
}

/** Web links only. A model may have written the text, and a `tg:` link can change a client's settings. */
function createLinkTag(url: string): HtmlTag | undefined {
  const href = escapeHtml(url).replaceAll('"', '&quot;');
  if (!isHttpUrl(url) || href.length > MAX_HREF_LENGTH) return undefined;
  return { open: `<a href="${href}">`, close: '</a>', url };
}

/** A longer cell overflows its column, rather than widening every row. */
const MAX_COLUMN_WIDTH = 40;

/** Telegram's HTML has no tables, so this lines one up for a fixed-width font. */
function formatTable(tokens: Token[]): string {
  const rows: string[][] = [];
  for (const token of tokens) {
    if (token.type === 'tr_open') rows.push([]);
    if (token.type === 'inline') rows.at(-1)?.push(spansToPlainText(inlineToSpans(token.children ?? [])));
  }
  const [header = [], ...body] = rows;
  const widths = header.map((_, column) =>
    Math.min(
      MAX_COLUMN_WIDTH,
      rows.reduce((widest, row) => Math.max(widest, row[column]?.length ?? 0), 1),
    ),
  );
  const line = (cells: string[]): string =>
    cells
      .map((cell, column) => cell.padEnd(widths[column] ?? 0))
      .join(' | ')
      .trimEnd();
  return [header, widths.map((width) => '-'.repeat(width)), ...body].map(line).join('\n');
}

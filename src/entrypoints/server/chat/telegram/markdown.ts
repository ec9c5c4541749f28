import markdownIt, { type Token } from 'markdown-it';
import { once } from '../../../../lib/util/values.js';
import { BOLD, inlineSpans } from './inline.js';
import { type Mark, markOf, type Span } from './spans.js';
import { tableText } from './table.js';

/** markdown-it drops whatever lies deeper. */
const MAX_NESTING = 100;
const RULE = '──────────';

const parser = once(() => {
  const markdown = markdownIt({ html: false, maxNesting: MAX_NESTING });
  // Which targets become links is decided later, so that the others can be shown beside their labels.
  markdown.validateLink = () => true;
  return markdown;
});

export function markdownSpans(markdown: string): Span[] {
  const source = markdown.toWellFormed();
  const tokens = parser().parse(source, {});
  const isTooDeep = tokens.some(({ level }) => level >= MAX_NESTING - 1);
  return isTooDeep ? [{ text: source, marks: [] }] : blockSpans(tokens);
}

function blockSpans(tokens: Token[]): Span[] {
  const spans: Span[] = [];
  /** The next number of each list that is open, if it is numbered. */
  const lists: { next?: number }[] = [];
  /** Quotes cannot nest in Telegram, so the outermost stands for them all. */
  const quotes: Mark[] = [];
  let gap = '';
  let followsBullet = false;

  function writeBlock(content: Span[], indent = ''): void {
    const quote = quotes.slice(0, 1);
    const previous = spans.at(-1);
    if (previous && gap) spans.push({ text: gap, marks: previous.marks[0] === quote[0] ? quote : [] });
    if (indent && !followsBullet) spans.push({ text: indent, marks: quote });
    for (const { text, marks } of content) if (text) spans.push({ text, marks: [...quote, ...marks] });
    gap = lists.length > 0 ? '\n' : '\n\n';
    followsBullet = false;
  }

  function writeCode(text: string, language?: string): void {
    if (followsBullet) gap = '\n';
    if (text.trim()) writeBlock([{ text: text.replace(/\n$/, ''), marks: [codeBlockMark(language)] }]);
  }

  function writeBullet(): void {
    const list = lists.at(-1)!;
    const bullet = list.next === undefined ? '•' : `${list.next++}.`;
    if (followsBullet) gap = '\n';
    writeBlock([{ text: `${'  '.repeat(lists.length - 1)}${bullet} `, marks: [] }]);
    gap = '';
    followsBullet = true;
  }

  for (let index = 0; index < tokens.length; index++) {
    const token = tokens[index]!;
    switch (token.type) {
      case 'inline': {
        const styles = tokens[index - 1]?.type === 'heading_open' ? [BOLD] : [];
        writeBlock(inlineSpans(token.children ?? [], styles), '  '.repeat(lists.length));
        break;
      }
      case 'fence':
      case 'code_block':
        writeCode(token.content, token.info.trim().split(/\s/, 1)[0]);
        break;
      case 'table_open': {
        const first = index;
        while (tokens[index]!.type !== 'table_close') index++;
        writeCode(tableText(tokens.slice(first, index)));
        break;
      }
      case 'hr':
        writeBlock([{ text: RULE, marks: [] }]);
        break;
      case 'blockquote_open':
        quotes.push(markOf('blockquote'));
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

const codeBlockMark = (language = ''): Mark =>
  /^[\w+#.-]{1,40}$/.test(language)
    ? { open: `<pre><code class="language-${language}">`, close: '</code></pre>' }
    : markOf('pre');

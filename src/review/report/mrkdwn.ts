/** Markdown in Slack's dialect: https://docs.slack.dev/messaging/formatting-message-text */
import MarkdownIt, { type Token } from 'markdown-it';
import { once } from '../../lib/util/values.js';

/** In the output, a fence is always alone on its line, and three backticks appear nowhere else. */
export const FENCE = '```';

/** A link cannot be split, so it has to fit in one message. */
const MAX_LINK_LENGTH = 3000;

const MARKS: Record<string, string> = { strong: '*', em: '_', s: '~' };

const parser = once(() => new MarkdownIt());

/** Without its `<`, `<!channel>` notifies nobody. It keeps its `>`, as suites for `visor test` spell it so. */
const escapeText = (text: string): string =>
  escapeStrictly(text).replace(/(&lt;!(?:channel|here|everyone))&gt;/g, '$1>');

const escapeStrictly = (text: string): string =>
  text.replaceAll('&', '&amp;').replaceAll('<', '&lt;').replaceAll('>', '&gt;');

/** Slack has no escape for a backtick, so a zero-width space parts them. */
const withoutFences = (text: string): string => text.replace(/`(?=``)/g, '`\u200b');

const labelText = (tokens: Token[]): string =>
  tokens.map(({ type, content }) => (type.endsWith('break') ? ' ' : content)).join('');

function linkTo(url: string, words: string): string {
  const label = words.replace(/\s+/g, ' ').trim();
  const isBare = !label || label === url || `mailto:${label}` === url;
  const target = escapeStrictly(url);
  const link = isBare ? `<${target}>` : `<${target}|${escapeStrictly(label)}>`;
  // Other targets, such as `!here` and `@U123`, are commands to Slack.
  const isWeb = /^(https?:\/\/|mailto:)/i.test(url);
  const posesAsAddress = !isBare && /:\/\/|^www\./i.test(label);
  if (isWeb && !posesAsAddress && withoutFences(link).length <= MAX_LINK_LENGTH) return link;
  return escapeText(isBare || !url ? label || url : `${label} (${url})`);
}

/** Slack's emphasis neither nests in its own kind nor crosses a line end. */
function inlineText(tokens: Token[], outerMarks: string[]): string {
  /** How deep each open mark is nested in itself, the outermost first. */
  const depths = new Map(outerMarks.map((mark) => [mark, 1]));
  const opening = (): string => [...depths.keys()].join('');
  const closing = (): string => [...depths.keys()].reverse().join('');
  let text = opening();
  let link: { url: string; label: Token[] } | undefined;
  for (const token of tokens) {
    const { type, tag, content, nesting } = token;
    const mark = MARKS[tag];
    if (link && type === 'link_close') {
      text += linkTo(link.url, labelText(link.label));
      link = undefined;
    } else if (link) link.label.push(token);
    else if (type === 'link_open') link = { url: String(token.attrGet('href') ?? ''), label: [] };
    else if (type === 'image') text += linkTo(String(token.attrGet('src') ?? ''), content);
    else if (type === 'code_inline') text += `\`${escapeText(content)}\``;
    else if (type.endsWith('break')) text += `${closing()}\n${opening()}`;
    else if (mark) {
      const depth = (depths.get(mark) ?? 0) + nesting;
      if (depth === 0 || !depths.has(mark)) text += mark;
      if (depth === 0) depths.delete(mark);
      else depths.set(mark, depth);
    } else text += escapeText(content);
  }
  return withoutFences(text + closing());
}

interface Block {
  token: Token;
  children: Block[];
}

function blockTree(tokens: Token[]): Block[] {
  const root: Block[] = [];
  const open = [root];
  for (const token of tokens) {
    const block: Block = { token, children: [] };
    if (token.nesting < 0) open.pop();
    else open.at(-1)?.push(block);
    if (token.nesting > 0) open.push(block.children);
  }
  return root;
}

/** A string is a line of prose. Code takes no indent and no quote mark, which Slack would show inside it. */
type Line = string | { code: string };

const prefixed = (lines: Line[], first: string, rest: string): Line[] =>
  (typeof lines[0] === 'string' ? lines : ['', ...lines]).map((line, index) =>
    typeof line === 'string' ? `${index === 0 ? first : rest}${line}`.trimEnd() : line,
  );

function proseOf({ children }: Block, marks: string[] = []): string {
  const tokens = children[0]?.token.children ?? [];
  return tokens.length > 0 ? inlineText(tokens, marks) : '';
}

const spacedLines = (blocks: Block[], isQuoted: boolean): Line[] =>
  blocks.flatMap((block, index) => [...(index > 0 ? [''] : []), ...blockLines(block, isQuoted)]);

function blockLines(block: Block, isQuoted: boolean): Line[] {
  const { token, children } = block;
  const innerLines = (blocks: Block[]): Line[] => blocks.flatMap((inner) => blockLines(inner, isQuoted));
  switch (token.type) {
    case 'paragraph_open':
      return proseOf(block).split('\n');
    case 'heading_open':
      return proseOf(block, ['*']).split('\n');
    case 'fence':
    case 'code_block':
      return [{ code: withoutFences(escapeText(token.content.replace(/\n$/, ''))) }];
    case 'hr':
      return ['———'];
    case 'blockquote_open':
      return isQuoted ? spacedLines(children, true) : prefixed(spacedLines(children, true), '> ', '> ');
    case 'bullet_list_open':
      return children.flatMap((item) => prefixed(innerLines(item.children), '• ', '    '));
    case 'ordered_list_open': {
      const start = Number(token.attrGet('start') ?? 1);
      return children.flatMap((item, at) => prefixed(innerLines(item.children), `${start + at}. `, '    '));
    }
    case 'tr_open':
      return [children.map((cell) => proseOf(cell, cell.token.tag === 'th' ? ['*'] : [])).join(' | ')];
    default:
      return innerLines(children);
  }
}

/** The only `<` in the result is that of a link, so the text can mention nobody. */
export const toMrkdwn = (markdown: string): string =>
  spacedLines(blockTree(parser().parse(markdown.toWellFormed(), {})), false)
    .map((line) => (typeof line === 'string' ? line : `${FENCE}\n${line.code}\n${FENCE}`))
    .join('\n');

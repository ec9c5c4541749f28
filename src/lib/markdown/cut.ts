/** Shortens Markdown to a size limit, and closes the fences and HTML tags that the cut leaves open. */
import { parseBlocks, tokenizeLine, type Block } from './parser.js';

const ENCLOSING_TAG = /<(\/?)(details|summary|table|blockquote|div|pre|code|sub|sup|ul|ol|a|b)(?=[\s>])/gi;

const byteLength = (text: string): number => Buffer.byteLength(text);
const parse = (text: string): Block[] => parseBlocks(text.replace(/\r\n?/g, '\n'), { allowHtml: true });

/** Shortens sanitized Markdown to `maxBytes` of UTF-8. If anything is cut, `note` becomes the last paragraph. */
export function cutMarkdown(safeText: string, maxBytes: number, note = '_The rest is cut._'): string {
  if (byteLength(safeText) <= maxBytes) return safeText;
  const ending = note ? `\n\n${note}` : '';
  const room = maxBytes - byteLength(ending);
  for (let budget = room; budget > 0;) {
    const kept = longestSafePrefix(safeText, budget);
    if (!kept) break;
    const closing = closingMarkup(kept);
    if (byteLength(kept + closing) <= room) return kept + closing + ending;
    budget = Math.min(byteLength(kept) - 1, room - byteLength(closing));
  }
  return longestSafePrefix(note, maxBytes);
}

/** As much of `text` as fits, without splitting a character, code span, tag, entity or link destination. */
function longestSafePrefix(text: string, maxBytes: number): string {
  const end = new TextEncoder().encodeInto(text, new Uint8Array(Math.max(0, maxBytes))).read;
  const lineStart = text.slice(0, end).lastIndexOf('\n') + 1;
  const nextBreak = text.indexOf('\n', end);
  const lineEnd = nextBreak < 0 ? text.length : nextBreak;
  if (parse(text.slice(0, lineEnd)).at(-1)?.kind === 'fenced') return text.slice(0, end).trimEnd();

  let at = lineStart;
  for (const token of tokenizeLine(text.slice(lineStart, lineEnd))) {
    if (at + token.text.length > end) return text.slice(0, token.kind === 'text' ? end : at).trimEnd();
    at += token.text.length;
  }
  return text.slice(0, at).trimEnd();
}

function closingMarkup(text: string): string {
  const blocks = parse(text);
  const last = blocks.at(-1);
  const fence = last?.kind === 'fenced' && last.closing ? `\n${last.closing}` : '';
  const html = blocks.map(htmlOf).join('\n');
  const comment = html.lastIndexOf('<!--') > html.lastIndexOf('-->') ? ' -->' : '';
  const tags = unclosedTags(html.replace(/<!--.*?(?:-->|$)/gs, '')).map((name) => `</${name}>`);
  return fence + comment + (tags.length > 0 ? `\n\n${tags.reverse().join('')}` : '');
}

function htmlOf({ kind, lines }: Block): string {
  if (kind === 'html') return lines.join('\n');
  if (kind !== 'paragraph' && kind !== 'heading') return '';
  const tags = lines.flatMap(tokenizeLine).filter((token) => token.kind === 'tag');
  return tags.map((tag) => tag.text).join('');
}

function unclosedTags(html: string): string[] {
  const open: string[] = [];
  const counts = new Map<string, number>();
  const count = (name: string, change: number): unknown => counts.set(name, (counts.get(name) ?? 0) + change);
  for (const [, slash, tag = ''] of html.matchAll(ENCLOSING_TAG)) {
    const name = tag.toLowerCase();
    if (!slash) {
      open.push(name);
      count(name, 1);
    } else if (counts.get(name)) {
      for (const closed of open.splice(open.lastIndexOf(name))) count(closed, -1);
    }
  }
  return open;
}

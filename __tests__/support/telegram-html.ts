/** Reads the Bot API's HTML style: https://core.telegram.org/bots/api#html-style */

const TAGS = new Set(
  'b strong i em u ins s strike del span tg-spoiler a tg-emoji tg-time code pre blockquote'.split(' '),
);
const NAMED: Record<string, string> = { lt: '<', gt: '>', amp: '&', quot: '"' };
const PIECE =
  /<(\/?)([a-z-]+)((?: [a-z-]+(?:="[^"<>]*")?)*)>|&(lt|gt|amp|quot|#\d+|#x[\da-f]+);|([^<>&]+)|[^]/g;

/** The text that a reader sees. It throws on bad nesting too, where Telegram might only drop a style. */
export function visibleText(html: string): string {
  const open: string[] = [];
  let text = '';
  for (const { 0: piece, 1: slash, 2: tag, 4: entity, 5: plain, index } of html.matchAll(PIECE)) {
    if (plain) text += plain;
    else if (entity) text += NAMED[entity] ?? String.fromCodePoint(Number(`0${entity.slice(1)}`));
    else if (!tag) throw new Error(`Unescaped "${piece}" at offset ${index}`);
    else if (!TAGS.has(tag)) throw new Error(`Unsupported start tag "${tag}" at offset ${index}`);
    else if (slash) {
      if (open.pop() !== tag) throw new Error(`Unmatched end tag at offset ${index}`);
    } else if (mayOpen(tag, open)) open.push(tag);
    else throw new Error(`"${tag}" cannot be inside "${open.join(' ')}" at offset ${index}`);
  }
  if (open.length > 0) throw new Error(`Can't find end tag corresponding to start tag "${open.at(-1)}"`);
  return text;
}

function mayOpen(tag: string, open: string[]): boolean {
  if (open.at(-1) === 'pre') return tag === 'code';
  if (open.includes('code') || open.includes(tag)) return false;
  if (tag === 'blockquote') return open.length === 0;
  return (tag !== 'code' && tag !== 'pre') || open.every((outer) => outer === 'blockquote');
}

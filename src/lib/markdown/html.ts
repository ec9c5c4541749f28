// The seven kinds of HTML block: https://github.github.com/gfm/#html-blocks
const BLOCK_TAGS =
  'address|article|aside|base|basefont|blockquote|body|caption|center|col|colgroup|dd|details|dialog|dir|div|' +
  'dl|dt|fieldset|figcaption|figure|footer|form|frame|frameset|h[1-6]|head|header|hr|html|iframe|legend|li|' +
  'link|main|menu|menuitem|nav|noframes|ol|optgroup|option|p|param|search|section|source|summary|table|tbody|' +
  'td|tfoot|th|thead|title|tr|track|ul';

export const HTML_TAG =
  /<[a-z][a-z\d-]*(?:\s+[a-z_:][\w.:-]*(?:\s*=\s*(?:[^\s"'=<>`]+|'[^']*'|"[^"]*"))?)*\s*\/?>|<\/[a-z][a-z\d-]*\s*>/i;
const LONE_TAG = new RegExp(`^(?:${HTML_TAG.source})[ \\t]*$`, 'i');

export const AT_BLANK_LINE = /^[ \t]*$/;

const KINDS: [start: RegExp, end: RegExp][] = [
  [/^<(?:script|pre|style|textarea)(?:[ \t>]|$)/i, /<\/(?:script|pre|style|textarea)>/i],
  [/^<!--/, /-->/],
  [/^<\?/, /\?>/],
  [/^<![A-Z]/, />/],
  [/^<!\[CDATA\[/, /\]\]>/],
  [new RegExp(`^</?(?:${BLOCK_TAGS})(?:[ \\t>]|/>|$)`, 'i'), AT_BLANK_LINE],
];

/** If `line` starts an HTML block, the pattern of the line that ends it. */
export function htmlBlockEnd(line: string, inParagraph: boolean): RegExp | undefined {
  if (!line.startsWith('<')) return undefined;
  const end = KINDS.find(([start]) => start.test(line))?.[1];
  return end ?? (!inParagraph && LONE_TAG.test(line) ? AT_BLANK_LINE : undefined);
}

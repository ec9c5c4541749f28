import { joinParts, type TextPart } from '../domain/parts.js';
import { parseBlocks, type Block } from './blocks.js';
import { codeBlock } from './code.js';
import { codeOf, harmlessLanguage, writeBlocks } from './document.js';
import { fillHtml, fillText } from './fill.js';
import { fill, SLOT, toSkeleton, type NextValue } from './slots.js';

/**
 * A rendered template in which the author's Markdown, HTML and mentions stand, and data cannot change the
 * structure around it. The author's text is parsed alone, and each value is made safe for the place of its slot.
 */
export function safeTemplate(parts: readonly TextPart[]): string {
  if (parts.every((part) => part.authored)) return joinParts(parts);
  const { skeleton, next } = toSkeleton(parts);
  return writeBlocks(parseBlocks(skeleton, { allowHtml: true }), (block) => fillBlock(block, next));
}

function fillBlock(block: Block, next: NextValue): string {
  if (block.kind === 'fenced') {
    const language = block.info.includes(SLOT) ? harmlessLanguage(fill(block.info, next)) : block.info;
    return codeBlock(fillCode(block, next), language);
  }
  if (block.kind === 'indented') return codeBlock(fillCode(block, next));
  const text = block.lines.join('\n');
  if (!text.includes(SLOT)) return text;
  return block.kind === 'html' ? fillHtml(text, next) : fillText(block, next);
}

const fillCode = (block: Block, next: NextValue): string => fill(codeOf(block), next);

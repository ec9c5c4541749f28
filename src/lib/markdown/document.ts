import { parseBlocks, tableStart, writeBlock, type Block } from './blocks.js';
import { codeBlock } from './code.js';
import { normalise } from './escape.js';
import { safeLine } from './inline.js';

/** Untrusted Markdown that looks as it was meant to and affects nothing else. Put a blank line on either side. */
export const safeMarkdown = (text: string): string => writeBlocks(parseUntrusted(text), safeContent);

export const parseUntrusted = (text: string): Block[] =>
  parseBlocks(normalise(text).trimEnd(), { allowHtml: false });

export function writeBlocks(blocks: Block[], contentOf: (block: Block) => string): string {
  return blocks
    .map((block, index) => {
      // Some parsers take an underline for the start of a one-column table, which only a blank line ends.
      const needsBlank = block.kind === 'underline' && (blocks[index + 1]?.kind ?? 'blank') !== 'blank';
      return writeBlock(block, contentOf(block) + (needsBlank ? '\n' : ''));
    })
    .join('\n');
}

export const codeOf = ({ lines }: Block): string => lines.map((line) => `${line}\n`).join('');

/** On GitHub a `suggestion` fence becomes a button that commits its content. */
export const harmlessLanguage = (info: string): string => (/^\s*suggestion/i.test(info) ? '' : info);

export function safeContent(block: Block): string {
  if (block.kind === 'fenced') return codeBlock(codeOf(block), harmlessLanguage(block.info));
  // Whether indentation makes code depends on what comes before it. A fence looks the same and does not.
  if (block.kind === 'indented') return codeBlock(codeOf(block));
  const table = tableStart(block.lines);
  return block.lines.map((line, index) => safeLine(line, index >= table ? 'row' : 'paragraph')).join('\n');
}

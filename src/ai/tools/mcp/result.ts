import type { CallToolResult, ContentBlock } from '@modelcontextprotocol/sdk/types.js';

/** The structured content if there is any, else the text. Throws what the tool calls an error. */
export function resultValue(tool: string, { content, structuredContent, isError }: CallToolResult): unknown {
  const text = content.map(blockText).join('\n');
  if (!isError) return structuredContent ?? text;
  throw new Error(
    `The tool '${tool}' failed: ${text || JSON.stringify(structuredContent) || 'no reason given'}`,
  );
}

/** Bytes are only named: as Base64 they would fill a model's context and tell it nothing. */
function blockText(block: ContentBlock): string {
  switch (block.type) {
    case 'text':
      return block.text;
    case 'resource':
      return 'text' in block.resource ? block.resource.text : `[resource: ${block.resource.uri}]`;
    case 'resource_link':
      return `[${block.name}: ${block.uri}]`;
    case 'image':
    case 'audio':
      return `[${block.type}: ${block.mimeType}]`;
  }
}

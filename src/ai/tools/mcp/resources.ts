/** The two tools through which a model lists and reads the resources of an MCP server. */
import type { Resource, ResourceTemplate } from '@modelcontextprotocol/sdk/types.js';
import type { Secrets } from '../../../lib/os/secrets.js';
import { truncate } from '../../../lib/util/text.js';
import { mapStrings, type Dictionary } from '../../../lib/util/values.js';
import { optionalCount, requiredString, type Tool } from '../tool.js';

export interface ResourceReader {
  /** Asks the server for its next page only when the caller reads on. */
  list(signal: AbortSignal): AsyncIterable<Resource | ResourceTemplate>;
  read(uri: string, signal: AbortSignal): Promise<string>;
}

const PAGE_CHARS = 20_000;
/** So that a single entry of the list always fits in a page. */
const MAX_FIELD_CHARS = 2000;

const OFFSET = { type: 'integer', minimum: 0, description: 'The `next_offset` of the previous call.' };

export function resourceTools(reader: ResourceReader, mask: Secrets['mask']): Tool[] {
  return [
    {
      name: 'list_resources',
      description:
        'Lists the documents and data that this server holds. An entry with `uriTemplate` stands for many: fill in its {variables} to get a URI.',
      inputSchema: { type: 'object', properties: { offset: OFFSET } },
      call: (args, signal) => listPage(reader.list(signal), optionalCount(args, 'offset') ?? 0, mask),
    },
    {
      name: 'read_resource',
      description: 'Reads a resource of this server. A long text comes in parts.',
      inputSchema: {
        type: 'object',
        properties: { uri: { type: 'string' }, offset: OFFSET },
        required: ['uri'],
      },
      // The whole text is masked first, because a secret that is cut in two would no longer be recognised.
      call: async (args, signal) =>
        textPage(
          mask(await reader.read(requiredString(args, 'uri'), signal)),
          optionalCount(args, 'offset') ?? 0,
        ),
    },
  ];
}

async function listPage(
  all: AsyncIterable<Resource | ResourceTemplate>,
  offset: number,
  mask: Secrets['mask'],
): Promise<Dictionary> {
  const resources: Dictionary[] = [];
  let [skipped, chars] = [0, 0];
  for await (const resource of all) {
    if (skipped++ < offset) continue;
    const { name, title, description = title, mimeType } = resource;
    const address = 'uri' in resource ? { uri: resource.uri } : { uriTemplate: resource.uriTemplate };
    const entry = mapStrings({ ...address, name, description, mimeType }, (text) =>
      truncate(mask(text), MAX_FIELD_CHARS),
    );
    chars += JSON.stringify(entry).length;
    if (chars > PAGE_CHARS && resources.length > 0)
      return { next_offset: offset + resources.length, resources };
    resources.push(entry);
  }
  return { next_offset: null, resources };
}

function textPage(whole: string, offset: number): Dictionary {
  if (offset > whole.length) throw new Error(`"offset" is past the end, which is at ${whole.length}.`);
  const end = offset + PAGE_CHARS;
  const isLast = end >= whole.length;
  // A surrogate pair is never split.
  const text = isLast ? whole.slice(offset) : whole.slice(offset, end).replace(/[\ud800-\udbff]$/, '');
  return { next_offset: isLast ? null : offset + text.length, length: whole.length, text };
}

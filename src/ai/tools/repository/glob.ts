import { plural } from '../../../lib/util/text.js';
import { optionalText, requiredText } from '../arguments.js';
import { selectFiles, type FindPlace } from './places.js';
import type { Tool } from '../tool.js';

const MAX_FILES = 300;

export const globTool = (find: FindPlace): Tool => ({
  name: 'Glob',
  description:
    `Lists the repository's files whose paths match a glob, up to ${MAX_FILES}. Use it to find a file by name or ` +
    'to see what a folder holds. To search inside files, use Grep.',
  inputSchema: {
    type: 'object',
    properties: {
      pattern: {
        type: 'string',
        description:
          'Such as src/**/*.ts or *.{yml,yaml}. With no slash, it matches file names in any folder.',
      },
      path: { type: 'string', description: 'The folder to look in. By default, the whole repository.' },
    },
    required: ['pattern'],
  },
  async call(args, signal) {
    signal.throwIfAborted();
    const pattern = requiredText(args, 'pattern');
    const { place, files } = await selectFiles(find, optionalText(args, 'path'), pattern);
    if (files.length === 0) return `No file matches ${pattern}.`;
    const rows = files.slice(0, MAX_FILES).map(place.show);
    if (files.length > MAX_FILES) {
      rows.push(
        `[${plural(files.length - MAX_FILES, 'more file')} not shown. Narrow the pattern or the path.]`,
      );
    }
    return rows.join('\n');
  },
});

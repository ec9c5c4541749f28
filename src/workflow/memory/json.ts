/** The JSON format of a memory file: `{ namespace: { key: value } }`. */
import { isDictionary, lastWhere, messageOf, parseJson } from '../../lib/util/values.js';
import { DamagedFileError, lineAt, type MemoryContents, type MemoryFormat } from './contents.js';

const LAYOUT_REMEDY = 'Lay it out as {"default": {"key": "value"}}';

export const jsonFormat: MemoryFormat = {
  parse(text) {
    const root = parseJson(text);
    if (root === undefined) throw locateSyntaxError(text);
    if (!isDictionary(root))
      throw new DamagedFileError(1, 'it is not an object of namespaces', LAYOUT_REMEDY);
    const contents: MemoryContents = new Map();
    for (const [namespace, entries] of Object.entries(root)) {
      if (!isDictionary(entries)) {
        const line = lineAt(text, text.indexOf(JSON.stringify(namespace)));
        throw new DamagedFileError(
          line,
          `the namespace "${namespace}" is not an object of keys`,
          LAYOUT_REMEDY,
        );
      }
      contents.set(namespace, new Map(Object.entries(entries)));
    }
    return contents;
  },

  write(contents) {
    const nonEmpty = [...contents].filter(([, entries]) => entries.size > 0);
    const root = Object.fromEntries(
      nonEmpty.map(([namespace, entries]) => [namespace, Object.fromEntries(entries)]),
    );
    return `${JSON.stringify(root, null, 2)}\n`;
  },
};

/** Not all of V8's messages give a position, so this searches for the shortest prefix that has a syntax error. */
function locateSyntaxError(text: string): DamagedFileError {
  if (!hasSyntaxError(text)) {
    return new DamagedFileError(
      lineAt(text, text.trimEnd().length),
      'the JSON stops before its end',
      'Complete it',
    );
  }
  const good = lastWhere(0, text.length - 1, (length) => !hasSyntaxError(text.slice(0, length)));
  return new DamagedFileError(lineAt(text, good), `JSON does not allow ${JSON.stringify(text[good])} here`);
}

/** Text that only ends too soon does not count as an error. */
function hasSyntaxError(prefix: string): boolean {
  try {
    JSON.parse(prefix);
    return false;
  } catch (error) {
    const message = messageOf(error);
    const position = Number(/at position (\d+)/.exec(message)?.[1] ?? -1);
    return !message.startsWith('Unexpected end') && position < prefix.length;
  }
}

import { isDictionary, messageOf, parseJson } from '../../lib/util/values.js';
import { Damage, lineAt, type Contents, type Format } from './contents.js';

const LAYOUT = 'Lay it out as {"default": {"key": "value"}}';

export const json: Format = {
  parse(text) {
    const root = parseJson(text);
    if (root === undefined) throw syntaxDamage(text);
    if (!isDictionary(root)) throw new Damage(1, 'it is not an object of namespaces', LAYOUT);
    const contents: Contents = new Map();
    for (const [namespace, entries] of Object.entries(root)) {
      if (!isDictionary(entries)) {
        const line = lineAt(text, text.indexOf(JSON.stringify(namespace)));
        throw new Damage(line, `the namespace "${namespace}" is not an object of keys`, LAYOUT);
      }
      contents.set(namespace, new Map(Object.entries(entries)));
    }
    return contents;
  },

  write(contents) {
    const filled = [...contents].filter(([, entries]) => entries.size > 0);
    const root = Object.fromEntries(
      filled.map(([namespace, entries]) => [namespace, Object.fromEntries(entries)]),
    );
    return `${JSON.stringify(root, null, 2)}\n`;
  },
};

/** Not all of V8's messages give a position, so the mistake is found as the shortest start that has one. */
function syntaxDamage(text: string): Damage {
  if (!hasMistake(text)) {
    return new Damage(lineAt(text, text.trimEnd().length), 'the JSON stops before its end', 'Complete it');
  }
  let good = 0;
  let bad = text.length;
  while (bad - good > 1) {
    const middle = Math.floor((good + bad) / 2);
    if (hasMistake(text.slice(0, middle))) bad = middle;
    else good = middle;
  }
  return new Damage(lineAt(text, good), `JSON does not allow ${JSON.stringify(text[good])} here`);
}

/** Ending too soon is no mistake. */
function hasMistake(start: string): boolean {
  try {
    JSON.parse(start);
    return false;
  } catch (error) {
    const message = messageOf(error);
    const position = Number(/at position (\d+)/.exec(message)?.[1] ?? -1);
    return !message.startsWith('Unexpected end') && position < start.length;
  }
}

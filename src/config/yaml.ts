import { isAlias, isMap, isNode, isScalar, isSeq, parseDocument, type YAMLError, type YAMLMap } from 'yaml';
import { ProblemsError, type Position, type SourceFile } from '../core/problem.js';
import { isDictionary, toList, type Dictionary } from '../core/values.js';
import { copyTree, entriesInOrder, memberOf, setMember } from './positions.js';

/** Aliases of aliases grow exponentially. No real config comes near this many values. */
const MAX_VALUES = 1_000_000;

const HINTS: Partial<Record<YAMLError['code'], string>> = {
  TAB_AS_INDENT: 'Indent with spaces.',
  BLOCK_AS_IMPLICIT_KEY: 'Put a value that contains ": " in quotes, or check the indentation.',
  BAD_INDENT: 'Keys of one mapping must start in the same column, and brackets must be closed.',
  MULTIPLE_DOCS: 'Remove the `---` line, or split the file.',
  UNEXPECTED_TOKEN: 'Put a value that starts with "{{", "[" or a quote in quotes, or write it after `|`.',
};

/** Plain data whose positions are known to `positions.ts`. Stops at the first fault, as later ones mislead. */
export function parseYaml(source: SourceFile): unknown {
  // The library compares every pair of keys; the check below is linear.
  const document = parseDocument(source.text, { uniqueKeys: false, prettyErrors: false, logLevel: 'error' });
  const fail = (at: Position, message: string, hint?: string): never => {
    throw new ProblemsError([{ severity: 'error', at, message, hint }]);
  };
  const positionOf = (node: unknown): Position => {
    const [start = 0, end = start] = (isNode(node) && node.range) || [];
    return { source, start, end };
  };

  const [error] = document.errors;
  if (error) {
    const reason = error.code === 'MULTIPLE_DOCS' ? 'it holds more than one document' : error.message;
    fail({ source, start: error.pos[0], end: error.pos[1] }, `Not valid YAML: ${reason}.`, HINTS[error.code]);
  }

  const anchors = new Map<string, { value: unknown; size: number }>();
  let size = 0;

  function convert(node: unknown): unknown {
    if (isAlias(node)) {
      const target = anchors.get(node.source);
      const hint = 'Define the anchor before its alias. Put a glob such as *.ts in quotes.';
      if (!target) return fail(positionOf(node), `No anchor is named "${node.source}".`, hint);
      size += target.size;
      if (size > MAX_VALUES) fail(positionOf(node), `Aliases expand to more than ${MAX_VALUES} values.`);
      return copyTree(target.value);
    }
    if (isScalar(node) && typeof node.value === 'string' && node.value.includes('\ufffd')) {
      fail(positionOf(node), 'This text has bytes that are not UTF-8.', 'Save the file as UTF-8.');
    }
    const before = size++;
    const value = isMap(node) ? convertMap(node) : isSeq(node) ? convertList(node.items) : scalarOf(node);
    if (isNode(node) && node.anchor) anchors.set(node.anchor, { value, size: size - before });
    return value;
  }

  function convertList(items: unknown[]): unknown[] {
    const list: unknown[] = [];
    items.forEach((item, index) => {
      setMember(list, index, convert(item), { key: positionOf(item), value: positionOf(item) });
    });
    return list;
  }

  function convertMap(node: YAMLMap): Dictionary {
    const map: Dictionary = {};
    const written = new Set<string>();
    for (const pair of node.items) {
      const member = { key: positionOf(pair.key), value: positionOf(pair.value ?? pair.key) };
      if (isMap(pair.key)) {
        fail(positionOf(node), 'YAML reads an unquoted "{{" as a mapping.', 'Put the template in quotes.');
      }
      const name = convert(pair.key);
      // As written, so that a step called `007` or `1.0` keeps its name.
      const key = String(isScalar(pair.key) ? pair.key.source : name);
      if (key === '<<') {
        for (const base of toList(convert(pair.value))) {
          if (!isDictionary(base)) return fail(member.value, '`<<` takes a mapping or a list of mappings.');
          for (const [other, value] of entriesInOrder(base)) {
            if (!Object.hasOwn(map, other)) setMember(map, other, value, memberOf(base, other));
          }
        }
        continue;
      }
      if (written.has(key)) fail(member.key, `"${key}" is set twice.`, 'Remove or rename one of the two.');
      written.add(key);
      setMember(map, key, convert(pair.value), member);
    }
    return map;
  }

  return convert(document.contents);
}

const scalarOf = (node: unknown): unknown => (isScalar(node) ? node.value : null);

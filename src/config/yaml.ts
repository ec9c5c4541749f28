import { isAlias, isMap, isNode, isScalar, isSeq, type YAMLMap } from 'yaml';
import type { Position, SourceFile } from '../lib/domain/problem.js';
import { isDictionary, toList, type Dictionary } from '../lib/util/values.js';
import { copyTree, entriesInOrder, memberOf, setMember } from './positions.js';
import { refusal } from './problems.js';
import { parseDocument } from './yaml-document.js';
import { nodePosition } from './yaml-extent.js';

/** Plain data whose positions are known to `positions.ts`. */
export function parseYaml(source: SourceFile): unknown {
  const positionOf = (node: unknown): Position => nodePosition(source, node);
  const anchors = new Map<string, unknown>();

  function convert(node: unknown): unknown {
    if (isAlias(node)) return copyTree(anchors.get(node.source));
    if (isScalar(node) && typeof node.value === 'string' && node.value.includes('\ufffd')) {
      throw refusal(positionOf(node), 'This text has bytes that are not UTF-8.', 'Save the file as UTF-8.');
    }
    const value = isMap(node) ? convertMap(node) : isSeq(node) ? convertList(node.items) : scalarOf(node);
    if (isNode(node) && node.anchor) anchors.set(node.anchor, value);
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
        throw refusal(
          positionOf(node),
          'YAML reads an unquoted "{{" as a mapping.',
          'Put the template in quotes.',
        );
      }
      const name = convert(pair.key);
      // As written, so that a step called `007` or `1.0` keeps its name.
      const key = String(isScalar(pair.key) ? pair.key.source : name);
      if (key === '<<') {
        for (const base of toList(convert(pair.value))) {
          if (!isDictionary(base)) throw refusal(member.value, '`<<` takes a mapping or a list of mappings.');
          for (const [other, value] of entriesInOrder(base)) {
            if (!Object.hasOwn(map, other)) setMember(map, other, value, memberOf(base, other));
          }
        }
        continue;
      }
      if (written.has(key))
        throw refusal(member.key, `"${key}" is set twice.`, 'Remove or rename one of the two.');
      written.add(key);
      setMember(map, key, convert(pair.value), member);
    }
    return map;
  }

  return convert(parseDocument(source));
}

const scalarOf = (node: unknown): unknown => (isScalar(node) ? node.value : null);

/** Bounds on what a YAML document stands for once its aliases are written out. */
import { isAlias, isCollection, isNode, isPair, isScalar } from 'yaml';
import type { Position, SourceFile } from '../lib/domain/problem.js';
import { refusal } from './problems.js';

export const MAX_DEPTH = 100;
/** Aliases of aliases grow exponentially. */
const MAX_ALIASED = { values: 1_000_000, characters: 100_000_000 };

export const tooDeep = (at: Position | undefined): Error =>
  refusal(
    at,
    `Lists and mappings nest more than ${MAX_DEPTH} levels deep.`,
    'Flatten the value, or look for brackets that are never closed.',
  );

export function nodePosition(source: SourceFile, node: unknown): Position {
  const [start = 0, end = start] = (isNode(node) && node.range) || [];
  return { source, start, end };
}

interface Extent {
  values: number;
  characters: number;
  depth: number;
}

/** Counts what the aliases stand for, without copying any of it. */
export function checkExtent(source: SourceFile, root: unknown): void {
  const anchors = new Map<string, Extent | 'open'>();
  const aliased = { values: 0, characters: 0 };

  function measureAlias(name: string, at: Position): Extent {
    const extent = anchors.get(name);
    if (!extent) {
      const hint = 'Define the anchor before its alias. Put a glob such as *.ts in quotes.';
      throw refusal(at, `No anchor is named "${name}".`, hint);
    }
    if (extent === 'open') {
      throw refusal(at, `The alias *${name} lies inside its own anchor.`, 'Move it out, or remove it.');
    }
    for (const unit of ['values', 'characters'] as const) {
      aliased[unit] += extent[unit];
      if (aliased[unit] <= MAX_ALIASED[unit]) continue;
      const message = `Aliases expand to more than ${MAX_ALIASED[unit].toLocaleString('en-US')} ${unit}.`;
      throw refusal(at, message, 'Use fewer aliases inside anchors, or smaller anchors.');
    }
    return extent;
  }

  function measureWritten(node: unknown, level: number): Extent {
    if (!isCollection(node)) {
      const characters = isScalar(node) && typeof node.value === 'string' ? node.value.length : 0;
      return { values: 1, characters, depth: 0 };
    }
    const extent = { values: 1, characters: 0, depth: 1 };
    for (const member of node.items.flatMap((item) => (isPair(item) ? [item.key, item.value] : [item]))) {
      const { values, characters, depth } = measure(member, level + 1);
      extent.values += values;
      extent.characters += characters;
      extent.depth = Math.max(extent.depth, depth + 1);
    }
    return extent;
  }

  function measure(node: unknown, level: number): Extent {
    const anchor = isNode(node) && node.anchor;
    if (anchor) anchors.set(anchor, 'open');
    const extent = isAlias(node)
      ? measureAlias(node.source, nodePosition(source, node))
      : measureWritten(node, level);
    if (level + extent.depth > MAX_DEPTH) throw tooDeep(nodePosition(source, node));
    if (anchor) anchors.set(anchor, extent);
    return extent;
  }

  measure(root, 0);
}

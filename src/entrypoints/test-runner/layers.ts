import { commaList } from '../../lib/util/text.js';
import { toList, unique } from '../../lib/util/values.js';
import type { Layer } from './suite-keys.js';

/** All that describes one run. */
export type Setup = Omit<Layer, 'tags' | 'exclude_tags'> & { tags: string[]; exclude_tags: string[] };

const MERGED_BY_KEY = [
  'env',
  'mocks',
  'workflow_input',
  'routing',
  'execution_context',
  'slack_message',
  'llm_judge',
] as const;

/** Outermost first. Tag lists unite, some mappings merge key by key, and the rest is replaced. */
export function mergeLayers(layers: Layer[]): Setup {
  const united = (key: 'tags' | 'exclude_tags'): string[] =>
    unique(layers.flatMap((layer) => toList(layer[key]).flatMap(commaList)));
  const mappings = MERGED_BY_KEY.filter((key) => layers.some((layer) => layer[key])).map((key) => [
    key,
    Object.assign({}, ...layers.map((layer) => layer[key])),
  ]);
  return {
    ...Object.assign({}, ...layers, Object.fromEntries(mappings)),
    tags: united('tags'),
    exclude_tags: united('exclude_tags'),
  };
}

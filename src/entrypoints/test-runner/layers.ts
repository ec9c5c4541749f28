import { commaList } from '../../lib/util/text.js';
import { toList, unique } from '../../lib/util/values.js';
import type { SettingsLayer } from './suite-keys.js';

/** The settings of one stage, after merging the suite's defaults, the case and the stage. */
export type Setup = Omit<SettingsLayer, 'tags' | 'exclude_tags'> & { tags: string[]; exclude_tags: string[] };

const MERGED_BY_KEY = [
  'env',
  'mocks',
  'workflow_input',
  'routing',
  'execution_context',
  'slack_message',
  'llm_judge',
] as const;

/**
 * Later layers win. Tag lists are combined, the `MERGED_BY_KEY` mappings merge key by key, and other values are
 * replaced.
 */
export function mergeLayers(layers: SettingsLayer[]): Setup {
  const unionOf = (key: 'tags' | 'exclude_tags'): string[] =>
    unique(layers.flatMap((layer) => toList(layer[key]).flatMap(commaList)));
  const mappings = MERGED_BY_KEY.filter((key) => layers.some((layer) => layer[key])).map((key) => [
    key,
    Object.assign({}, ...layers.map((layer) => layer[key])),
  ]);
  return {
    ...Object.assign({}, ...layers, Object.fromEntries(mappings)),
    tags: unionOf('tags'),
    exclude_tags: unionOf('exclude_tags'),
  };
}

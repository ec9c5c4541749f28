import type { Position } from '../lib/domain/problem.js';
import { toList, type Dictionary } from '../lib/util/values.js';
import { mergeConfigs, uniteSteps } from './merge.js';
import { itemPosition, setMember, valuePosition } from './positions.js';
import { refusal } from './problems.js';
import { asMapping, type Reader } from './reader.js';
import { locate } from './sources.js';
import { expandToolkits } from './toolkits.js';

const MAX_DEPTH = 10;

/** `file`, which was read at `location`, laid over all that it extends. It consumes `file`. */
export async function inherit(
  file: Dictionary,
  location: string,
  read: Reader,
  heirs: string[] = [],
): Promise<Dictionary> {
  uniteSteps(file);
  anchorImports(file, location);
  const chain = [...heirs, location];
  async function follow(key: string, reference: string, at: Position | undefined): Promise<Dictionary> {
    const parent = locate(reference, location);
    if (chain.includes(parent)) {
      throw refusal(at, `Circular \`${key}\`: ${reference} leads back to this file.`, 'Remove one link.');
    }
    if (chain.length > MAX_DEPTH)
      throw refusal(
        at,
        `\`${key}\` goes more than ${MAX_DEPTH} levels deep.`,
        'List the bases side by side in one file.',
      );
    const { data, top } = await read(parent, at);
    return inherit(asMapping(data, top), parent, read, chain);
  }

  await expandToolkits(file, (reference, at) => follow('toolkit', reference, at));
  let base: Dictionary | undefined;
  for (const key of ['extends', 'include']) {
    for (const [index, reference] of toList(file[key]).entries()) {
      const at = itemPosition(file, key, index);
      if (typeof reference !== 'string') throw refusal(at, `\`${key}\` takes paths, URLs or \`default\`.`);
      const inherited = await follow(key, reference, at);
      delete inherited.tests;
      base = base ? mergeConfigs(base, inherited) : inherited;
    }
    delete file[key];
  }
  return base ? mergeConfigs(base, file) : file;
}

/** Imports are relative to the file that names them, which the merged config no longer tells. */
function anchorImports(file: Dictionary, location: string): void {
  if (file.imports === undefined || file.imports === null) return;
  const anchored: unknown[] = [];
  toList(file.imports).forEach((reference, index) => {
    const at = itemPosition(file, 'imports', index) ?? valuePosition(file, 'imports');
    const value = typeof reference === 'string' ? locate(reference, location) : reference;
    setMember(anchored, index, value, at && { key: at, value: at });
  });
  file.imports = anchored;
}

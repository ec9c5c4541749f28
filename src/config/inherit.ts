import { ProblemsError, UserError, type Position } from '../core/problem.js';
import { isDictionary, toList, type Dictionary } from '../core/values.js';
import { mergeConfigs, uniteSteps } from './merge.js';
import { itemPosition, setMember, valuePosition } from './positions.js';
import { locate, readSource, type SourceOptions } from './sources.js';
import { expandToolkits } from './toolkits.js';
import { parseYaml } from './yaml.js';

const MAX_DEPTH = 10;

const refuse = (at: Position | undefined, message: string, hint?: string): ProblemsError =>
  new ProblemsError([{ severity: 'error', at, message, hint }]);

/** The YAML at `location`. A file that cannot be had is reported at the place that named it. */
export async function readYaml(
  location: string,
  options: SourceOptions,
  namedAt?: Position,
): Promise<{ data: unknown; top: Position }> {
  const source = await readSource(location, options).catch((error: unknown) => {
    throw error instanceof UserError ? refuse(namedAt, error.message) : error;
  });
  return { data: parseYaml(source), top: { source, start: 0, end: 0 } };
}

export function asMapping(data: unknown, top: Position): Dictionary {
  if (isDictionary(data)) return data;
  const message = data === null ? 'The file is empty.' : 'The file must be a mapping of keys to values.';
  throw refuse(top, message, 'A config needs `version: "1.0"` and `steps:`, or `extends: default`.');
}

/** `file`, which was read at `location`, laid over all that it extends. It consumes `file`. */
export async function inherit(
  file: Dictionary,
  location: string,
  options: SourceOptions,
  heirs: string[] = [],
): Promise<Dictionary> {
  uniteSteps(file);
  anchorImports(file, location);
  const chain = [...heirs, location];
  async function follow(key: string, reference: string, at: Position | undefined): Promise<Dictionary> {
    const parent = locate(reference, location);
    if (chain.includes(parent)) {
      throw refuse(at, `Circular \`${key}\`: ${reference} leads back to this file.`, 'Remove one link.');
    }
    if (chain.length > MAX_DEPTH) throw refuse(at, `\`${key}\` goes more than ${MAX_DEPTH} levels deep.`);
    const { data, top } = await readYaml(parent, options, at);
    return inherit(asMapping(data, top), parent, options, chain);
  }

  await expandToolkits(file, (reference, at) => follow('toolkit', reference, at));
  let base: Dictionary | undefined;
  for (const key of ['extends', 'include']) {
    for (const [index, reference] of toList(file[key]).entries()) {
      const at = itemPosition(file, key, index);
      if (typeof reference !== 'string') throw refuse(at, `\`${key}\` takes paths, URLs or \`default\`.`);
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
